/* Explains a wait for a process-shared lock from the holds of every process, since a turnstile sees
 * only those of its own. */
#include "cli/analysis/locks.h"

struct account {
    const struct mx_rec_wait *record;
    struct wait *wait;
    GArray *passers;
};

static uint64_t scaled(uint64_t value, uint64_t part, uint64_t whole) {
    return part >= whole ? value : (uint64_t)((unsigned __int128)value * part / whole);
}

static void add_holds(struct account *account, struct context *context,
                      const struct mx_rec_spell *spell) {
    const struct mx_rec_wait *record = account->record;
    struct wait *wait = account->wait;
    uint64_t span = mx_excess(spell->began_ns, spell->ended_ns);
    uint64_t overlap =
        mx_excess(MAX(spell->began_ns, record->began_ns), MIN(spell->ended_ns, record->ended_ns));
    if (!overlap) return;
    struct holder holder = {.thread = thread_with_tid_at(context, spell->tid, spell->ended_ns),
                            .stack = stack_at(context, spell->stack)};
    wait->held_ns += scaled(spell->held_ns, overlap, span);
    uint64_t longest_ns = MIN(spell->longest_ns, overlap);
    if (longest_ns > wait->hold_ns) {
        wait->hold_ns = longest_ns;
        wait->holder = holder.thread;
        wait->holder_stack = holder.stack;
    }
    bool first_passed = spell->began_ns >= record->began_ns;
    uint64_t passes = first_passed + scaled(mx_excess(1, spell->turns), overlap, span);
    if (spell->turns > 1 && overlap < span) wait->estimated = true;
    wait->passes += passes;
    struct passer passer = {holder.thread, passes, holder.stack};
    if (passes) g_array_append_val(account->passers, passer);
}

static guint first_reaching(const GArray *spells, uint64_t ns) {
    guint low = 0, high = spells->len;
    while (low < high) {
        guint middle = low + (high - low) / 2;
        if (g_array_index(spells, struct spell, middle).reach_ns <= ns)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* A hold that its process took to the grave counts only against a wait that is known to be behind
 * it: the lock may have been recovered since. */
static void add_open_hold(struct account *account, const struct claim *claim) {
    if (claim->inherited) return;
    uint64_t began_ns = claim->hold->since_ns, ended_ns = account->record->ended_ns;
    bool is_finished = account->record->outcome > MX_REC_WAITING;
    if (is_finished) ended_ns = MIN(ended_ns, gone_by_ns(claim));
    uint64_t ns = mx_excess(began_ns, ended_ns);
    add_holds(account, claim->context,
              &(struct mx_rec_spell){.tid = tid_of(claim),
                                     .stack = claim->hold->stack,
                                     .began_ns = began_ns,
                                     .ended_ns = ended_ns,
                                     .turns = 1,
                                     .held_ns = ns,
                                     .longest_ns = ns});
}

bool explain_across_processes(struct context *context, const struct mx_rec_wait *record,
                              struct wait *wait, GArray *passers) {
    const struct mx_rec_group *group = groups_at(context->image, record->group);
    if (!group || !(group->flags & MX_REC_PSHARED) || record->mode == MX_REC_FOR_WORK) return false;
    const struct lock *lock = lock_at(context, record->address, record->group, record->ended_ns);
    if (!lock->user || (lock->user == context && !lock->has_several_users)) return false;

    *wait = (struct wait){.ns = wait->ns,
                          .started_at = wait->started_at,
                          .timed_out = wait->timed_out,
                          .relock = wait->relock,
                          .across_processes = true,
                          .stack = wait->stack};
    struct account account = {record, wait, passers};
    for (guint i = first_reaching(lock->spells, record->began_ns); i < lock->spells->len; i++) {
        const struct spell *spell = &g_array_index(lock->spells, struct spell, i);
        if (spell->record->began_ns >= record->ended_ns) break;
        if (spell->context != context || spell->record->tid != record->tid)
            add_holds(&account, spell->context, spell->record);
    }
    if (lock->claims->len) add_open_hold(&account, (const struct claim *)lock->claims->data);
    wait->held_ns = MIN(wait->held_ns, wait->ns);
    wait->unexplained = lock->spells_lost_ns >= record->began_ns && wait->held_ns < wait->ns / 2;
    wait->estimated |= lock->spells_lost_ns >= record->began_ns;
    return true;
}
