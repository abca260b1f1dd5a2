/* Reads a module's .eh_frame to learn how to get from a call to its caller's frame. libgcc's
 * unwinder would do, but it allocates, takes mutexes and has to be loaded. */
#ifndef MX_SHIM_IDENTITY_CFI_H
#define MX_SHIM_IDENTITY_CFI_H

#include <stdbool.h>
#include <stdint.h>

/* The CFA (canonical frame address) is the caller's stack pointer. */
struct mx_frame_rule {
    uint64_t function_size; /* 0 if the module does not describe the function */
    bool has_caller;        /* false at the outermost frame, or if the rule is not this simple */
    bool is_outermost;      /* the module says that it has no caller */
    bool is_signal;         /* it is marked as a signal frame, and the other fields are 0 */
    bool cfa_from_fp;       /* else from the stack pointer */
    int32_t cfa_offset;
    int32_t return_offset; /* from the CFA */
    int32_t fp_offset;     /* from the CFA; 0 if the frame pointer is unchanged */
};

/* `index` is the module's .eh_frame_hdr or NULL, and `pc` lies within the call instruction. */
struct mx_frame_rule mx_frame_rule_at(const void *index, uintptr_t pc);

#endif
