#include "shim/shake/shake.h"

#include "shim/base/process.h"
#include "shim/identity/names.h"
#include "shim/shake/budget.h"
#include "shim/shake/log.h"
#include "shim/shake/sites.h"

_Static_assert(MX_MAX_STACKS <= UINT16_MAX + 1, "a turn holds a stack's number");

enum {
    MS = 1000000,
    NS_PER_SECOND = 1000 * MS,
    LOOK_EVERY_NS = MS / 2,        /* of a thread that waits at an edge */
    BRIEF_MEETING_NS = 2 * MS,     /* its wait once it has no patience left */
    EXIT_AFTER_OTHERS_NS = 3 * MS, /* for the last thread that was paused to get somewhere */
    LONGEST_STAY_NS = 300 * MS,    /* in a crowd, or at the exit */
};

bool mx_is_shaking;

static uint64_t seed;
static uint64_t meeting_ns; /* the longest wait at an edge; 0 without meet= */
static bool only_meets;     /* other pauses might keep the threads of the cycle apart */
static bool has_leaders;    /* which break up a long cycle whose threads come in a bad order */

bool mx_shake_start(const struct mx_shake_settings *settings, const char *log_path) {
    seed = settings->seed;
    meeting_ns = settings->meet ? settings->within_ms * MS : 0;
    only_meets = meeting_ns && mx_shake_random(seed, 0, 0) % 4 != 0;
    has_leaders = mx_shake_random(seed, 0, 1) % 2;
    mx_shake_log_start(log_path);
    mx_is_shaking = mx_shake_sites_start(settings) && mx_shake_threads_start();
    return mx_is_shaking;
}

static uint64_t salt_for(uint32_t point) {
    return seed + mx_shake_key(point, mx_shake_self.number);
}

static void set_busy(bool is_busy) {
    mx_signal_fence(seq_cst);
    mx_shake_self.is_busy = is_busy;
    mx_signal_fence(seq_cst);
}

static inline struct mx_shake_known_call *set_for(const struct mx_caller *caller) {
    return mx_shake_self.memory->calls[mx_hash(caller->pc ^ caller->sp, MX_SHAKE_SET_BITS)];
}

/* These three end the thread's being busy. */
static inline struct mx_shake_turn count_visit(const struct mx_shake_known_call *known,
                                               enum mx_shake_call call) {
    struct mx_shake_turn turn = {(*known->visits)++, known->stack, call};
    bool is_considered = mx_shake_considers(salt_for(known->point), turn.visit) || meeting_ns;
    set_busy(false);
    return is_considered ? turn : (struct mx_shake_turn){0};
}

static struct mx_shake_turn turn_without_memory(enum mx_shake_call call,
                                                const struct mx_caller *caller) {
    struct mx_shake_turn turn = {mx_shake_self.calls++, 0, call};
    if (mx_shake_considers(salt_for(0), turn.visit))
        turn.stack = mx_stack_number(caller, MX_TO_HOLDER);
    set_busy(false);
    return turn;
}

static __attribute__((noinline)) struct mx_shake_turn
turn_slow(enum mx_shake_call call, uintptr_t pc, uintptr_t sp, uintptr_t fp) {
    struct mx_caller caller = {pc, sp, fp};
    if (mx_shake_self.epoch != mx_self.epoch) mx_shake_thread_adopt();
    struct mx_shake_memory *memory = mx_shake_self.memory;
    if (!memory) return turn_without_memory(call, &caller);
    struct mx_shake_known_call *set = set_for(&caller), *known = set;
    for (; known < set + MX_SHAKE_WAYS && known->visits; known++)
        if (mx_fingerprint_matches(&known->fingerprint, known->distances, &caller))
            return count_visit(known, call);
    if (known == set + MX_SHAKE_WAYS) known = &set[memory->evictions++ % MX_SHAKE_WAYS];
    known->stack =
        mx_stack_with_fingerprint(&caller, MX_TO_HOLDER, &known->fingerprint, known->distances);
    known->point = known->stack ? mx_shake_site(known->stack)->point : 0;
    known->visits = &memory->visits[mx_hash(known->point, MX_SHAKE_COUNTER_BITS)];
    return count_visit(known, call);
}

/* A loop that does nothing but lock spends most of its extra time here. */
struct mx_shake_turn mx_shake_turn(enum mx_shake_call call, bool is_shared, uintptr_t pc,
                                   uintptr_t sp, uintptr_t fp) {
    /* A lock that is taken before the first thread starts can still be part of a cycle. */
    if (mx_shake_self.is_busy || (mx_single_threaded() && !is_shared && !meeting_ns))
        return (struct mx_shake_turn){0};
    set_busy(true);
    if (mx_likely(mx_shake_self.epoch == mx_self.epoch && mx_shake_self.memory)) {
        struct mx_caller caller = {pc, sp, fp};
        const struct mx_shake_known_call *known = set_for(&caller);
        if (mx_likely(mx_fingerprint_matches(&known->fingerprint, known->distances, &caller)))
            return count_visit(known, call);
    }
    return turn_slow(call, pc, sp, fp);
}

static struct mx_shake_moment moment_of(struct mx_shake_turn turn, enum mx_shake_phase phase) {
    return (struct mx_shake_moment){.seed = seed,
                                    .thread = mx_shake_self.number,
                                    .point = mx_shake_site(turn.stack)->point + phase,
                                    .visit = turn.visit,
                                    .call = turn.call};
}

/* Returns how long the pause may be. Joining a crowd that is already held costs nothing. */
static uint64_t pay(struct mx_shake_site *site, uint64_t ns) {
    uint64_t now_ns = mx_now_ns();
    if (!mx_shake_gathers(seed, ns)) return mx_shake_afford(now_ns, ns, &site->favours) ? ns : 0;
    if (mx_shake_afford(now_ns, ns + MX_SHAKE_LONGEST_STAGGER_NS, &site->favours))
        mx_raise(&site->held_until_ns, now_ns + ns, relaxed);
    uint64_t until_ns = mx_load(&site->held_until_ns, relaxed);
    return until_ns > now_ns ? until_ns - now_ns : 0;
}

uint64_t mx_shake_decide(struct mx_shake_turn turn, enum mx_shake_phase phase) {
    if (!turn.stack || (only_meets && turn.call != MX_SHAKE_EXIT)) return 0;
    struct mx_shake_moment moment = moment_of(turn, phase);
    if (meeting_ns && !mx_shake_considers(salt_for(moment.point - phase), turn.visit)) return 0;
    uint64_t ns = mx_shake_length_ns(&moment);
    if (!ns || !mx_shake_is_allowed(moment.point, moment.thread)) return 0;
    if (turn.call != MX_SHAKE_EXIT && !(ns = pay(mx_shake_site(turn.stack), ns))) return 0;
    mx_shake_log_pause(&moment, turn.stack, ns);
    return ns;
}

/* A signal ends the pause, so that a stream of them cannot prolong it. */
void mx_shake_sleep(uint64_t ns) {
    struct timespec length = {(time_t)(ns / NS_PER_SECOND), (long)(ns % NS_PER_SECOND)};
    if (ns) MX_SYSCALL(SYS_clock_nanosleep, CLOCK_MONOTONIC, 0, &length, NULL);
}

/* A thread in a crowd stays for as long as the last one to come. */
static void pause_at(struct mx_shake_turn turn, enum mx_shake_phase phase) {
    uint64_t ns = mx_shake_decide(turn, phase);
    if (!ns) return;
    uint64_t last_ns = mx_now_ns() + LONGEST_STAY_NS;
    mx_shake_sleep(ns);
    if (!mx_shake_gathers(seed, ns)) return;
    for (;;) {
        uint64_t now_ns = mx_now_ns();
        uint64_t until_ns = mx_load(&mx_shake_site(turn.stack)->held_until_ns, relaxed);
        if (until_ns > last_ns) until_ns = last_ns;
        if (now_ns >= until_ns) break;
        mx_shake_sleep(until_ns - now_ns);
    }
    struct mx_shake_moment moment = moment_of(turn, phase);
    mx_shake_sleep(mx_shake_stagger_ns(&moment));
}

bool mx_shake_is_edge(struct mx_shake_turn turn) {
    const struct mx_shake_memory *memory = mx_shake_self.memory;
    return meeting_ns && turn.stack && memory && memory->holds.count && !memory->seat &&
           !mx_single_threaded() && mx_load(&mx_shake_site(turn.stack)->is_edge, relaxed);
}

void mx_shake_meet(struct mx_shake_turn turn, uintptr_t lock) {
    if (!mx_shake_is_edge(turn)) return;
    struct mx_shake_memory *memory = mx_shake_self.memory;
    struct mx_shake_moment moment = moment_of(turn, MX_SHAKE_MEETING);
    if (!mx_shake_is_allowed(moment.point, moment.thread)) return;
    uint32_t seat = memory->seat = mx_shake_sit(&memory->holds, lock);
    if (!seat) return;
    if (has_leaders && turn.visit == 0) mx_shake_lead(seat);
    if (mx_shake_is_astray(seat)) return;
    uint64_t began_ns = mx_now_ns(), patience_ns = mx_shake_patience_ns(&moment, meeting_ns);
    if (!patience_ns && has_leaders && mx_shake_is_linked(seat)) patience_ns = meeting_ns / 4;
    if (!patience_ns ||
        !mx_shake_log_meeting(began_ns, patience_ns, MX_SHAKE_LONG_MEETINGS * meeting_ns)) {
        bool is_worth_it = mx_shake_has_company(seat) || mx_shake_considers(seed, turn.visit);
        uint16_t *favours = &mx_shake_site(turn.stack)->favours;
        if (!is_worth_it || !mx_shake_afford(began_ns, BRIEF_MEETING_NS, favours)) return;
        patience_ns = BRIEF_MEETING_NS;
    }
    mx_shake_log_pause(&moment, turn.stack, 0);
    for (uint64_t waited_ns = 0;
         waited_ns < patience_ns && !mx_shake_closes_cycle(seat) && !mx_shake_is_astray(seat);) {
        mx_shake_sleep(LOOK_EVERY_NS);
        waited_ns = mx_now_ns() - began_ns;
        mx_shake_log_length(&moment, waited_ns);
    }
}

void mx_shake_part(void) {
    struct mx_shake_memory *memory = mx_shake_self.memory;
    if (!memory || !memory->seat) return;
    mx_shake_leave(memory->seat);
    memory->seat = 0;
}

void mx_shake_before(struct mx_shake_turn turn, uintptr_t lock) {
    pause_at(turn, MX_SHAKE_BEFORE);
    if (turn.call == MX_SHAKE_LOCK) mx_shake_meet(turn, lock);
}

static void follow_holds(struct mx_shake_turn turn, uintptr_t lock, bool succeeded) {
    struct mx_shake_memory *memory = mx_shake_self.memory;
    if (!memory || !turn.stack) return;
    set_busy(true);
    mx_shake_part();
    if (turn.call == MX_SHAKE_UNLOCK) mx_shake_let_go(&memory->holds, lock);
    if (succeeded && (turn.call == MX_SHAKE_LOCK || turn.call == MX_SHAKE_TRYLOCK))
        mx_shake_hold(&memory->holds, lock);
    set_busy(false);
}

void mx_shake_after(struct mx_shake_turn turn, uintptr_t lock, bool succeeded) {
    if (meeting_ns) follow_holds(turn, lock, succeeded);
    pause_at(turn, MX_SHAKE_AFTER);
}

void mx_shake_exit(void) {
    struct mx_caller caller = MX_CALLER();
    struct mx_shake_turn turn =
        mx_shake_turn(MX_SHAKE_EXIT, false, caller.pc, caller.sp, caller.fp);
    uint64_t ns = mx_shake_has_other_threads() ? mx_shake_decide(turn, MX_SHAKE_BEFORE) : 0;
    if (!ns) return;
    uint64_t last_ns = mx_now_ns() + LONGEST_STAY_NS;
    mx_shake_sleep(ns);
    for (uint64_t now_ns; (now_ns = mx_now_ns()) < last_ns && mx_shake_has_other_threads() &&
                          now_ns < mx_shake_paused_until_ns() + EXIT_AFTER_OTHERS_NS;)
        mx_shake_sleep(MS);
}
