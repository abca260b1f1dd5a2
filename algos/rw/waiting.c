/* Entering, queueing and giving up. queue.h describes the state.
 *
 * Accesses to the word are sequentially consistent, because threads wait on its guard and mx_wait
 * asks for that. It includes acquire and release, and every change is a read-modify-write, so a
 * thread that enters is ordered after all who have left. A waiter that is handed the lock gets the
 * same order through its node. */
#include "algos/rw/queue.h"

#include "algos/rw/handover.h"
#include "algos/rw/pacing.h"
#include "algos/rw/patience.h"

/* A new read phase restarts the patience, and does not wake the readers that it leaves in line.
 * This bounds how late they notice, at the cost of four wake-ups a second. */
enum { LONGEST_SLEEP_MS = 250 };

static bool is_open_to(enum mx_rw_mode mode, uint64_t word) {
    return !(word & (MX_WRITER | MX_QUEUED)) && (mode == MX_READ || mx_rw_readers(word) == 0);
}

enum mx_rw_result mx_rw_try(struct mx_rw *lock, enum mx_rw_mode mode, bool may_escape) {
    for (uint64_t word = mx_load(&lock->word, seq_cst);;) {
        if (mode == MX_READ && mx_rw_readers(word) >= MX_MOST_READERS) return MX_RW_FULL;
        bool in_turn = is_open_to(mode, word);
        if (!in_turn) {
            if (mode == MX_WRITE || (word & MX_WRITER)) return MX_RW_REFUSED;
            if (!may_escape && mx_patience_left_ms(mx_rw_since(word)) > 0) return MX_RW_REFUSED;
        }
        if (mx_cas_weak(&lock->word, &word, word + mode, seq_cst, seq_cst))
            return in_turn ? MX_RW_ENTERED : MX_RW_ESCAPED;
    }
}

static uint64_t last_arrival(struct mx_wait_list *line) {
    struct mx_list_node *first = mx_list_first(line);
    return first ? ((struct mx_rw_node *)first->previous)->arrival : 0;
}

/* False if the lock has opened meanwhile: the caller has entered instead. */
static bool join_line(struct mx_rw *lock, enum mx_rw_mode mode, struct mx_rw_node *me) {
    uint64_t queued = queued_since(mx_patience_now_ms());
    mx_guard_take(&lock->word);
    uint64_t word = mx_load(&lock->word, seq_cst);
    bool enters = false;
    while (!(word & MX_QUEUED)) {
        enters = is_open_to(mode, word);
        if (mx_cas_weak(&lock->word, &word, word + (enters ? mode : queued), seq_cst, seq_cst))
            break;
    }
    if (!enters) {
        uint64_t reader = last_arrival(&lock->readers), writer = last_arrival(&lock->writers);
        me->arrival = (reader > writer ? reader : writer) + 1;
        /* Readers behind the same writer tend to be admitted together, and share one wake-up. */
        me->channel = mode == MX_READ ? mx_channel_in(lock, (uint32_t)writer) : mx_channel_at(me);
        mx_list_join(mx_rw_list(lock, mode), &me->link);
    }
    mx_guard_drop(&lock->word);
    return !enters;
}

/* MX_RW_REFUSED while there is none. */
static enum mx_rw_result grant_of(struct mx_rw_node *me) {
    uint32_t state = mx_load(&me->state, seq_cst); /* pairs with the store in mx_rw_grant */
    if (state == GRANTED_OUT_OF_TURN) return MX_RW_ESCAPED;
    return state == GRANTED ? MX_RW_ENTERED : MX_RW_REFUSED;
}

static enum mx_rw_result await_grant(struct mx_rw_node *me, enum mx_wait_hint hint,
                                     const struct mx_deadline *deadline) {
    struct mx_waiter waiter = {.deadline = deadline};
    enum mx_rw_result result;
    while ((result = grant_of(me)) == MX_RW_REFUSED)
        if (!mx_wait(&waiter, me->channel, hint)) break;
    return result;
}

/* Leaves the line: for good, or if it `escapes`, to join the readers. An escape is refused if a
 * writer has the lock by now, and the caller then keeps its place. A waiter that turns out to have
 * been admitted takes the lock. */
static enum mx_rw_result withdraw(struct mx_rw *lock, const struct mx_rw_algo *algo,
                                  enum mx_rw_mode mode, struct mx_rw_node *me, bool escapes) {
    mx_guard_take(&lock->word);
    bool is_admitted = mx_load(&me->state, relaxed) != WAITING;
    /* Under the guard and MX_QUEUED no phase can end, so only the count of readers may change. */
    uint64_t word = mx_load(&lock->word, seq_cst);
    if (is_admitted || (escapes && (word & MX_WRITER))) {
        mx_guard_drop(&lock->word);
        return is_admitted ? await_grant(me, MX_NEXT, NULL) : MX_RW_REFUSED;
    }
    mx_list_leave(mx_rw_list(lock, mode), &me->link);
    struct mx_rw_batch batch = {.holds = escapes ? MX_READ : 0};
    if (!(word & MX_WRITER)) algo->after_withdrawal(lock, &batch);
    uint64_t cleared = MX_GUARD | (has_waiters(lock) ? 0 : queued_since(mx_rw_since(word)));
    mx_fetch_add(&lock->word, batch.holds - cleared, seq_cst);
    mx_rw_grant(lock, &batch);
    return escapes ? MX_RW_ESCAPED : MX_RW_REFUSED;
}

static enum mx_rw_result await_grant_or_escape(struct mx_rw *lock, const struct mx_rw_algo *algo,
                                               struct mx_rw_node *me,
                                               const struct mx_deadline *deadline) {
    struct mx_waiter waiter = {.deadline = deadline};
    enum mx_rw_result result;
    while ((result = grant_of(me)) == MX_RW_REFUSED) {
        uint64_t word = mx_load(&lock->word, seq_cst);
        uint32_t left_ms = mx_patience_left_ms(mx_rw_since(word));
        if (left_ms == 0 && !(word & MX_WRITER)) {
            result = withdraw(lock, algo, MX_READ, me, true);
            if (result != MX_RW_REFUSED) break;
        } else {
            waiter.poll_ms = left_ms > 0 && left_ms < LONGEST_SLEEP_MS ? left_ms : LONGEST_SLEEP_MS;
            if (!mx_wait(&waiter, me->channel, MX_NEXT)) break;
        }
    }
    return result;
}

/* A reader tries for a moment before it takes a place, but not once a writer holds the lock and
 * others wait, when it would miss its turn. */
static enum mx_rw_result linger(struct mx_rw *lock, const struct mx_deadline *deadline) {
    struct mx_lingerer lingerer = {.waiter.deadline = deadline};
    enum mx_rw_result result = MX_RW_REFUSED;
    while (result == MX_RW_REFUSED) {
        uint64_t word = mx_load(&lock->word, seq_cst);
        if ((word & MX_WRITER) && (word & MX_QUEUED)) break;
        if (!mx_rw_linger(&lingerer)) break;
        result = mx_rw_try(lock, MX_READ, false);
    }
    return result;
}

enum mx_rw_result mx_rw_wait(struct mx_rw *lock, const struct mx_rw_algo *algo,
                             enum mx_rw_mode mode, const struct mx_deadline *deadline) {
    enum mx_rw_result result =
        mode == MX_READ && algo->readers_linger ? linger(lock, deadline) : MX_RW_REFUSED;
    if (result != MX_RW_REFUSED) return result;

    struct mx_rw_node me = {0};
    if (!join_line(lock, mode, &me)) return MX_RW_ENTERED;
    result = mode == MX_READ ? await_grant_or_escape(lock, algo, &me, deadline)
                             : await_grant(&me, me.arrival == 1 ? MX_NEXT : MX_BEHIND, deadline);
    return result == MX_RW_REFUSED ? withdraw(lock, algo, mode, &me, false) : result;
}

void mx_rw_forget_waiters(struct mx_rw *lock, bool keeps_writer) {
    uint64_t reads = (uint64_t)mx_rw_readers(mx_load(&lock->word, relaxed)) * MX_READER;
    mx_store(&lock->word, keeps_writer ? MX_WRITER : reads, relaxed);
    mx_store(&lock->readers.first, NULL, relaxed);
    mx_store(&lock->writers.first, NULL, relaxed);
}
