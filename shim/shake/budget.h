/* Keeps the time that a process spends paused in proportion to its length. */
#ifndef MX_SHIM_SHAKE_BUDGET_H
#define MX_SHIM_SHAKE_BUDGET_H

#include <stdbool.h>
#include <stdint.h>

/* Whether a pause may be made now, which is then paid for. `favours` belongs to the call site, and
 * starts as 0. */
bool mx_shake_afford(uint64_t now_ns, uint64_t length_ns, uint16_t *favours);

/* When the last pause that was afforded ends. */
uint64_t mx_shake_paused_until_ns(void);

#endif
