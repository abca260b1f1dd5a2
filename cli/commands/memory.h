/* Running out of memory, in any library, ends the command with a message and STATUS_TROUBLE. No
 * allocation returns NULL, and what is registered with atexit must not allocate. */
#ifndef MX_CLI_COMMANDS_MEMORY_H
#define MX_CLI_COMMANDS_MEMORY_H

/* Extends that to a stack that has no address space left to grow into. */
void memory_guard_stack(void);

#endif
