/* Seccomp filters. Each applies to the calling thread, and to what it starts from then on. */
#ifndef MX_TESTS_SHIM_KIT_SANDBOX_H
#define MX_TESTS_SHIM_KIT_SANDBOX_H

/* The call raises SIGSYS instead. */
void trap_system_call(int number);

/* Any call that is not in the list kills the process. The list ends in -1. */
void allow_only(const int *numbers);

/* MADV_WIPEONFORK fails with EINVAL, as in gVisor. */
void refuse_wipe_on_fork(void);

#endif
