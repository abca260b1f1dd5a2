/* mk/watch.mk writes this function from the system's headers. */
#ifndef MX_CLI_WATCH_SYSTEM_CALLS_H
#define MX_CLI_WATCH_SYSTEM_CALLS_H

/* "clock_nanosleep", or NULL for a number that the headers did not have. */
const char *system_call_name(long number);

#endif
