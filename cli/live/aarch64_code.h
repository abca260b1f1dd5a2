/* Reads calls and jumps in aarch64 code. */
#ifndef MX_CLI_LIVE_AARCH64_CODE_H
#define MX_CLI_LIVE_AARCH64_CODE_H

#include "cli/live/binary.h"

enum { INSTRUCTION_BYTES = 4 };

#define SYSTEM_CALL_INSTRUCTION UINT32_C(0xD4000001) /* svc #0 */

/* 0, which is no instruction, if it cannot be read. */
uint32_t instruction_at(struct space *space, uint64_t address);

/* In rising order of certainty. A function may be reached through tail calls and the PLT. */
enum call { NO_CALL, CALL_OF_ANOTHER, CALL_OF_ANY, CALL_OF_FUNCTION };

/* Whether `address` follows a call, and whether that call leads to `function`. */
enum call call_before(struct space *space, uint64_t address, uint64_t function);

/* The return addresses, as uint64_t, of the direct calls that lead to a function: those in its own
 * binary, or in all. The first use of a binary reads the whole of its code. Free with
 * g_array_unref. */
GArray *calls_of(struct binary *binary, uint64_t function, bool everywhere);

void branches_free(struct branches *branches);

#endif
