/* A cheaper clock for timing holds, where every nanosecond lengthens a critical section. Shortly
 * after a true reading it goes by the processor's counter, so a counter that jumps or differs
 * between cores can only mislead it by that short time. Waits that may be long use the true clock.
 */
#ifndef MX_SHIM_RECORD_CLOCK_H
#define MX_SHIM_RECORD_CLOCK_H

#include <stdint.h>

uint64_t mx_estimate_now_ns(void);

#endif
