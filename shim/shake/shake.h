/* MX_SHAKE: pauses around a program's calls, to reach schedules that Linux seldom picks.
 *
 *     struct mx_shake_turn turn = mx_shake_turn(MX_SHAKE_LOCK, is_shared, pc, sp, fp);
 *     mx_shake_before(turn, lock);
 *     result = the call itself;
 *     mx_shake_after(turn, lock, result == 0);
 *
 * A lock is only a number here, and is never touched. Nothing allocates, sets errno or is a
 * cancellation point, and all of it may run in a signal handler. The caller has called mx_enter. */
#ifndef MX_SHIM_SHAKE_SHAKE_H
#define MX_SHIM_SHAKE_SHAKE_H

#include "shim/base/settings_shake.h"
#include "shim/format/shake_log.h"
#include "shim/shake/thread.h"

extern MX_HIDDEN bool mx_is_shaking;

/* One call. It fits a register, so that a call with no pause can end in a jump. */
struct mx_shake_turn {
    uint32_t visit;
    uint16_t stack; /* 0 if nothing is to be done around this call */
    uint16_t call;
};

/* For start-up, after the catalog and the unwinder. False if there is no memory. */
bool mx_shake_start(const struct mx_shake_settings *settings, const char *log_path);

/* `is_shared` is whether another process may use the lock. If not, and the process has one thread,
 * a pause could change nothing. The rest is the mx_caller. */
struct mx_shake_turn mx_shake_turn(enum mx_shake_call call, bool is_shared, uintptr_t pc,
                                   uintptr_t sp, uintptr_t fp);

void mx_shake_before(struct mx_shake_turn turn, uintptr_t lock);
void mx_shake_after(struct mx_shake_turn turn, uintptr_t lock, bool succeeded);

/* For a caller that has something to do around a pause. If the first does not return 0, the pause
 * has been paid for and noted, and the second makes it. */
uint64_t mx_shake_decide(struct mx_shake_turn turn, enum mx_shake_phase phase);
void mx_shake_sleep(uint64_t ns);

/* If the call is an edge that meet= names, waits there for the other threads of the cycle. */
bool mx_shake_is_edge(struct mx_shake_turn turn);
void mx_shake_meet(struct mx_shake_turn turn, uintptr_t lock);
void mx_shake_part(void);

/* Lets the other threads go on for a while in a process that is exiting. */
void mx_shake_exit(void);

#endif
