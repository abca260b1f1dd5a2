#include "shim/shake/meeting.h"

#include "algos/support/atomics.h"

enum { SEATS = 64 };

static struct seat {
    uintptr_t wanted;
    uintptr_t held[MX_SHAKE_HOLDS];
} seats[SEATS];

static uint64_t taken; /* one bit for each seat; seat 0 is never used */
static uint32_t leader;

static uint64_t bit(uint32_t seat) { return UINT64_C(1) << seat; }

static void drop(struct mx_shake_holds *holds, uint32_t index) {
    for (holds->count--; index < holds->count; index++)
        holds->locks[index] = holds->locks[index + 1];
}

void mx_shake_hold(struct mx_shake_holds *holds, uintptr_t lock) {
    if (holds->count == MX_SHAKE_HOLDS) drop(holds, 0);
    holds->locks[holds->count++] = lock;
}

void mx_shake_let_go(struct mx_shake_holds *holds, uintptr_t lock) {
    uint32_t end = holds->count;
    while (end > 0 && holds->locks[end - 1] != lock) end--;
    if (end > 0) drop(holds, end - 1);
}

uint32_t mx_shake_sit(const struct mx_shake_holds *holds, uintptr_t wanted) {
    for (uint32_t seat = 1; seat < SEATS; seat++) {
        if (mx_fetch_or(&taken, bit(seat), acquire) & bit(seat)) continue;
        for (uint32_t i = 0; i < holds->count; i++)
            if (holds->locks[i] != wanted) mx_store(&seats[seat].held[i], holds->locks[i], relaxed);
        mx_store(&seats[seat].wanted, wanted, relaxed);
        return seat;
    }
    return 0;
}

void mx_shake_leave(uint32_t seat) {
    if (mx_load(&leader, relaxed) == seat) mx_shake_lead(0);
    mx_store(&seats[seat].wanted, 0, relaxed);
    for (uint32_t i = 0; i < MX_SHAKE_HOLDS; i++) mx_store(&seats[seat].held[i], 0, relaxed);
    mx_fetch_and(&taken, ~bit(seat), release); /* pairs with sitting down */
}

void mx_shake_clear_seats(void) {
    for (uint32_t seat = 1; seat < SEATS; seat++) mx_shake_leave(seat);
}

static uint64_t holders_of(uintptr_t lock) {
    uint64_t holders = 0;
    for (uint64_t rest = lock ? mx_load(&taken, relaxed) : 0; rest; rest &= rest - 1) {
        uint32_t seat = __builtin_ctzll(rest);
        for (uint32_t i = 0; i < MX_SHAKE_HOLDS; i++)
            if (mx_load(&seats[seat].held[i], relaxed) == lock) holders |= bit(seat);
    }
    return holders;
}

bool mx_shake_has_company(uint32_t seat) { return mx_load(&taken, relaxed) & ~bit(seat); }

bool mx_shake_closes_cycle(uint32_t seat) {
    uint64_t reached = holders_of(mx_load(&seats[seat].wanted, relaxed)), followed = 0;
    while (reached & ~followed) {
        uint32_t next = __builtin_ctzll(reached & ~followed);
        followed |= bit(next);
        reached |= holders_of(mx_load(&seats[next].wanted, relaxed));
    }
    return reached & bit(seat);
}

bool mx_shake_is_linked(uint32_t seat) {
    for (uint64_t rest = mx_load(&taken, relaxed); rest; rest &= rest - 1) {
        uint32_t other = __builtin_ctzll(rest);
        uint64_t holders = holders_of(mx_load(&seats[other].wanted, relaxed));
        if (other == seat ? holders : holders & bit(seat)) return true;
    }
    return false;
}

void mx_shake_lead(uint32_t seat) { mx_store(&leader, seat, relaxed); }

bool mx_shake_is_astray(uint32_t seat) {
    uint32_t first = mx_load(&leader, relaxed);
    return first && first != seat && !mx_shake_is_linked(seat);
}
