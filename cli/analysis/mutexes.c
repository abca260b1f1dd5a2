/* Opens a draft for each mutex, and names it. */
#include "cli/analysis/context.h"

static const char *why_glibc_only(uint32_t flags) {
    if (flags & MX_REC_ROBUST) return "robust";
    if (flags & MX_REC_PRIO_INHERIT) return "priority-inheriting";
    if (flags & MX_REC_PRIO_PROTECT) return "priority-ceiling";
    return flags & MX_REC_PSHARED ? "process-shared" : NULL;
}

static void name_mutex(struct context *context, struct mutex *mutex,
                       const struct mx_rec_group *group) {
    if (group->origin == MX_REC_STATIC) {
        mutex->name = variable_at(context, group->place);
    } else if (group->origin == MX_REC_OVERFLOW) {
        mutex->name = arena_printf(context->arena, "(other %s)", kind_plural(mutex->kind));
        mutex->catch_all = true;
    } else if ((mutex->origin = stack_at(context, group->stack))) {
        const char *how = group->origin == MX_REC_INIT ? "made" : "first locked";
        if (group->origin != MX_REC_INIT && mutex->kind >= KIND_SEMAPHORE) how = "first used";
        if (mutex->kind == KIND_JOIN) how = "called";
        mutex->name = arena_printf(context->arena, "%s %s in %s", kind_name(mutex->kind), how,
                                   mutex->origin->site);
    }
    if (!mutex->name) mutex->name = mutex->id;
}

static struct draft *open_draft(struct context *context, const struct mx_rec_group *group) {
    struct mutex *mutex = ARENA_NEW(context->arena, struct mutex, 1);
    *mutex = (struct mutex){
        .kind = (enum lock_kind)group->kind,
        .process = context->process,
        .id = KEEP_TEXT(context, group->id),
        .algo = KEEP_TEXT(context, group->algo),
    };
    name_mutex(context, mutex, group);
    mutex->ignored = is_to_be_ignored(context->analysis, mutex);
    struct draft *draft = g_new(struct draft, 1);
    *draft = (struct draft){
        .mutex = mutex,
        .context = context,
        .named_by_first_lock = group->origin == MX_REC_FIRST_LOCK,
        .entries = g_array_new(FALSE, FALSE, sizeof(struct entry)),
        .sites = g_array_new(FALSE, FALSE, sizeof(struct site)),
        .holders = g_array_new(FALSE, FALSE, sizeof(struct holder)),
    };
    g_ptr_array_add(context->drafts, draft);
    g_ptr_array_add(context->analysis->mutexes, mutex);
    return draft;
}

struct draft *draft_of(struct context *context, uint32_t index) {
    const struct mx_rec_group *group = groups_at(context->image, index);
    if (!group || group->kind >= KIND_COUNT) return NULL;
    if (context->drafts_by_group[index]) return context->drafts_by_group[index];
    struct group_in home = home_of(context, index);
    if (home.context != context) {
        struct draft *shared = draft_of(home.context, home.group);
        if (group->kind == MX_REC_SEMAPHORE) shared->traits |= semaphore_traits(context, group);
        return context->drafts_by_group[index] = shared;
    }

    g_autofree char *key = g_strdup_printf("%u %.*s=%.*s", group->kind, (int)sizeof group->id,
                                           group->id, (int)sizeof group->algo, group->algo);
    struct draft *draft = g_hash_table_lookup(context->drafts_by_id, key);
    if (!draft) {
        draft = open_draft(context, group);
        g_hash_table_insert(context->drafts_by_id, g_steal_pointer(&key), draft);
    }
    struct mutex *mutex = draft->mutex;
    mutex->instances = group->origin == MX_REC_STATIC ? 1 : mutex->instances + group->instances;
    if (!mutex->glibc_only) mutex->glibc_only = why_glibc_only(group->flags);
    if (group->flags & MX_REC_PSHARED) mutex->process_shared = true;
    if (mutex->kind == KIND_SEMAPHORE) draft->traits |= semaphore_traits(context, group);
    return context->drafts_by_group[index] = draft;
}

struct draft *draft_of_wait(struct context *context, const struct mx_rec_wait *wait) {
    static const struct mx_rec_group none = {.id = "(unidentified mutexes)", .algo = "unknown"};
    if (groups_at(context->image, wait->group)) return draft_of(context, wait->group);
    if (!mx_wait_ns(wait)) return NULL; /* its group was made while the file was read */
    if (!context->unidentified) {
        context->unidentified = open_draft(context, &none);
        context->unidentified->mutex->catch_all = true;
    }
    return context->unidentified;
}
