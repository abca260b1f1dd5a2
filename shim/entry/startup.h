#ifndef MX_SHIM_ENTRY_STARTUP_H
#define MX_SHIM_ENTRY_STARTUP_H

/* Reads the settings and fills in mx_plan, or ends the process. Called once, with mx_libc filled
 * in, possibly inside malloc or before libc's constructors. */
void mx_start_up(void);

/* Says in a recording that has just been opened that its waits include our own pauses. */
void mx_mark_if_shaken(void);

#endif
