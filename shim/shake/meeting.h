/* Turns a cycle in the order of locks into a deadlock. A thread that is about to take the second
 * lock of an edge sits down, and shows what it holds and what it wants. It stays until those who
 * sit form a cycle, or its patience ends. Nothing but the length of a pause depends on the seats,
 * so they are read without a lock. */
#ifndef MX_SHIM_SHAKE_MEETING_H
#define MX_SHIM_SHAKE_MEETING_H

#include <stdbool.h>
#include <stdint.h>

/* A thread's latest holds, the oldest first. */
enum { MX_SHAKE_HOLDS = 8 };
struct mx_shake_holds {
    uint32_t count;
    uintptr_t locks[MX_SHAKE_HOLDS];
};

void mx_shake_hold(struct mx_shake_holds *holds, uintptr_t lock);
void mx_shake_let_go(struct mx_shake_holds *holds, uintptr_t lock);

/* Returns a seat, or 0 if all are taken. It is kept while the thread blocks on the lock. */
uint32_t mx_shake_sit(const struct mx_shake_holds *holds, uintptr_t wanted);
void mx_shake_leave(uint32_t seat);

bool mx_shake_has_company(uint32_t seat);
bool mx_shake_closes_cycle(uint32_t seat);

/* Whether it wants what another seat holds, or holds what one wants. */
bool mx_shake_is_linked(uint32_t seat);

/* Where one call takes many pairs of locks, a thread may sit with the wrong pair. So the latest
 * newcomer can lead, and those who are not linked then go on until they come with the right one. */
void mx_shake_lead(uint32_t seat);
bool mx_shake_is_astray(uint32_t seat);

/* For a forked child, which has none of the threads. */
void mx_shake_clear_seats(void);

#endif
