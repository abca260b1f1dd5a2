#include "shim/base/process.h"

struct mx_fork_page mx_fork_page;
_Thread_local struct mx_thread mx_self;
uint32_t mx_run_stamp;
