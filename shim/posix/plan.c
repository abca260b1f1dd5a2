#include "shim/posix/plan.h"

struct mx_plan mx_plan;
