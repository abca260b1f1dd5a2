/* From the tid in a lock to a thread, or to the reason why there is none. That tid is of the
 * holder's own pid namespace, and after a fork it may be the parent's. */
#include "cli/inspect/pages.h"
#include "cli/inspect/status.h"
#include "cli/inspect/target.h"
#include "cli/namespaces.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>

/* Every living thread on the machine. */
static const GArray *census(struct survey *survey) {
    if (survey->census) return survey->census;
    survey->census = g_array_new(FALSE, FALSE, sizeof(struct status));
    g_autoptr(GArray) pids = listed_ids(0);
    for (guint i = 0; i < pids->len; i++) {
        g_autoptr(GArray) tids = listed_ids(g_array_index(pids, int, i));
        struct status status;
        for (guint j = 0; j < tids->len; j++)
            if (status_of(g_array_index(pids, int, i), g_array_index(tids, int, j), &status))
                g_array_append_val(survey->census, status);
    }
    return survey->census;
}

const struct mapping *mapping_of_same(const GArray *mappings, const struct mapping *original,
                                      uint64_t address) {
    uint64_t offset = original->offset + (address - original->start);
    for (guint i = 0; i < mappings->len; i++) {
        const struct mapping *mapping = &g_array_index(mappings, struct mapping, i);
        if (mapping->shared && mapping->device == original->device &&
            mapping->inode == original->inode &&
            offset - mapping->offset < mapping->end - mapping->start)
            return mapping;
    }
    return NULL;
}

/* Whom /proc leaves out of the processes that share the lock's page. */
enum outsiders { NO_OUTSIDERS, MAYBE_OUTSIDERS, OUTSIDERS };

/* Memory that has no name is only passed on by fork or through a socket, so it is taken to stay
 * within sight unless the kernel's count says otherwise. */
static enum outsiders find_outsiders(struct survey *survey, const struct seen_thread *waiter,
                                     const struct mapping *original) {
    if (sees_every_process()) return NO_OUTSIDERS;
    uint64_t address = waiter->wait.address;
    unsigned all = times_page_is_mapped(waiter->target->space, address), visible = 0;
    if (all == 1) return NO_OUTSIDERS;
    const GArray *threads = census(survey);
    for (guint i = 0; i < threads->len; i++) {
        const struct status *thread = &g_array_index(threads, struct status, i);
        if (i && thread[-1].pid == thread->pid) continue;
        g_autoptr(GArray) mappings = mappings_of(thread->pid, thread->tid);
        if (mappings)
            visible += mappings_with_page(thread->pid, thread->tid, mappings, original, address);
    }
    if (all == SEVERAL_TIMES && visible == 1) return OUTSIDERS;
    if (all && all != SEVERAL_TIMES) return all > visible ? OUTSIDERS : NO_OUTSIDERS;
    bool is_nameless = g_str_has_prefix(original->path, "/dev/zero") ||
                       g_str_has_prefix(original->path, "/memfd:");
    return is_nameless ? NO_OUTSIDERS : MAYBE_OUTSIDERS;
}

/* Namespaces repeat tids, so the owner is the one with that tid which also maps the lock. One that
 * does not may have unmapped it, or called exec, or be a stranger: then nothing is claimed. Nor
 * is it if a process of another container has the lock too, since the tid may be one of its. */
static enum fate search_sharers(struct survey *survey, const struct seen_thread *waiter,
                                struct status *owner) {
    const struct seen_wait *wait = &waiter->wait;
    const struct mapping *original = space_mapping_at(waiter->target->space, wait->address);
    if (!original) return FATE_UNKNOWN;
    enum outsiders outsiders = find_outsiders(survey, waiter, original);
    if (outsiders == OUTSIDERS) return FATE_UNKNOWN;
    const GArray *threads = census(survey);
    unsigned sharers = 0, unreadable = 0, strangers = 0;
    bool is_nested = waiter->inner_tid != (uint32_t)waiter->tid;
    for (guint i = 0; i < threads->len; i++) {
        const struct status *thread = &g_array_index(threads, struct status, i);
        if (thread->inner_tid != wait->owner) continue;
        errno = 0;
        g_autoptr(GArray) mappings = mappings_of(thread->pid, thread->tid);
        if (mappings && mapping_of_same(mappings, original, wait->address)) {
            sharers++;
            *owner = *thread;
        }
        unreadable += !mappings && (errno == EACCES || errno == EPERM);
        strangers += mappings && is_nested == (thread->inner_tid != (uint32_t)thread->tid);
    }
    if (sharers == 1) return FATE_PRESENT;
    /* /proc may be mounted so as to hide other users' processes. */
    bool is_hidden = !is_nested && kill((pid_t)wait->owner, 0) != 0 && errno == EPERM;
    return outsiders || sharers || unreadable || strangers || is_hidden ? FATE_UNKNOWN : FATE_DIED;
}

/* A search reads a process's whole maps, so the waiters for one lock share it. */
static enum fate find_sharer(struct survey *survey, const struct seen_thread *waiter,
                             struct status *owner) {
    struct sharer {
        enum fate fate;
        struct status status;
    };
    char *key = g_strdup_printf("%d %" PRIx64 " %u", waiter->target->pid, waiter->wait.address,
                                waiter->wait.owner);
    struct sharer *sharer = g_hash_table_lookup(survey->sharers, key);
    if (sharer) {
        g_free(key);
    } else {
        g_hash_table_insert(survey->sharers, key, sharer = g_new0(struct sharer, 1));
        sharer->fate = search_sharers(survey, waiter, &sharer->status);
    }
    *owner = sharer->status;
    return sharer->fate;
}

void forget_other_processes(struct survey *survey) {
    g_clear_pointer(&survey->census, g_array_unref);
    g_hash_table_remove_all(survey->sharers);
}

static struct target *target_with_pid(const struct survey *survey, int pid) {
    for (guint i = 0; i < survey->targets->len; i++)
        if (((struct target *)survey->targets->pdata[i])->pid == pid)
            return survey->targets->pdata[i];
    return NULL;
}

static bool may_be_foreign(const struct seen_thread *waiter) {
    return waiter->wait.owner && waiter->wait.flags & MX_REC_PSHARED;
}

int foreign_owner_pid(struct survey *survey, const struct seen_thread *waiter) {
    struct status owner;
    if (!may_be_foreign(waiter) || find_sharer(survey, waiter, &owner) != FATE_PRESENT) return 0;
    return target_with_pid(survey, owner.pid) ? 0 : owner.pid;
}

static void find_shared_owner(struct survey *survey, struct seen_thread *waiter) {
    struct status owner = {.pid = waiter->target->pid};
    waiter->fate = survey->looks > 1 ? find_sharer(survey, waiter, &owner) : FATE_PRESENT;
    if (waiter->fate != FATE_PRESENT) return;
    const struct target *target = target_with_pid(survey, owner.pid);
    waiter->holder = target ? thread_with_inner_tid(target, waiter->wait.owner) : NULL;
    if (!waiter->holder) waiter->fate = FATE_UNKNOWN;
}

static bool find_in_parent(struct survey *survey, const struct target *child, uint32_t inner_tid,
                           struct status *status) {
    const GArray *threads = child->space->pid ? census(survey) : NULL;
    for (guint i = 0; threads && i < threads->len; i++) {
        *status = g_array_index(threads, struct status, i);
        if (status->pid == child->parent_pid && status->inner_tid == inner_tid) return true;
    }
    return false;
}

/* The thread that forked goes on in the child, on the same stack and with its holds, but under a
 * new tid. The holds of the parent's other threads are lost. */
static void find_inherited_owner(struct seen_thread *waiter, const struct status *in_parent) {
    struct target *target = waiter->target;
    struct seen_thread *first = thread_with_inner_tid(target, target->inner_pid);
    bool is_other = !first || first == waiter, is_same = false;
    if (in_parent && first && first->frames->len) {
        const struct mapping *mapping = space_mapping_at(target->space, first->call.sp);
        struct system_call call = {.sp = stat_field(target->pid, target->pid, STAT_FIRST_STACK)};
        if (mapping && (in_parent->tid == in_parent->pid ||
                        task_system_call(in_parent->pid, in_parent->tid, &call))) {
            is_same = mapping->start <= call.sp && call.sp < mapping->end;
            is_other = !is_same;
        }
    }
    waiter->fate = is_same ? FATE_PRESENT : is_other ? FATE_FORKED_AWAY : FATE_UNKNOWN;
    waiter->holder = is_same ? first : NULL;
}

void find_owner(struct survey *survey, struct seen_thread *waiter) {
    const struct target *target = waiter->target;
    uint32_t owner = waiter->wait.owner;
    waiter->fate = FATE_UNKNOWN;
    waiter->holder = NULL;
    if (!owner) return;
    if (may_be_foreign(waiter)) {
        find_shared_owner(survey, waiter);
        return;
    }
    struct status status;
    bool in_parent = false;
    if ((waiter->holder = thread_with_inner_tid(target, owner)))
        waiter->fate = FATE_PRESENT;
    else if (!is_lock_wait(&waiter->wait))
        return;
    else if (target->forked && ((in_parent = find_in_parent(survey, target, owner, &status)) ||
                                owner < target->inner_pid))
        find_inherited_owner(waiter, in_parent ? &status : NULL);
    else
        waiter->fate = FATE_EXITED;
}
