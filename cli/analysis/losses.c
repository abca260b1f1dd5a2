/* What the recording did not see, and what that means for the report's answers. */
#include "cli/analysis/context.h"
#include "cli/read/missing.h"

#include <string.h>

enum { NAMED_PROGRAMS = 3, NAMED_FILES = 5 };

struct loss_type {
    const char *kind;
    enum loss_effect effect;
    const char *words; /* to follow the count */
};

/* By the counters of mx_rec_header.dropped. */
static const struct loss_type drops[MX_REC_DROP_COUNT] = {
    [MX_REC_DROP_GROUP] = {"mutexes", LOSS_OF_DETAIL,
                           "mutexes merged into one row: too many distinct ones"},
    [MX_REC_DROP_THREAD] = {"threads", LOSS_OF_SHORT_WAITS,
                            "lock calls not recorded: too many threads at once"},
    [MX_REC_DROP_USE] = {"pairs", LOSS_OF_SHORT_WAITS,
                         "lock calls not recorded: too many pairs of mutex and thread"},
    [MX_REC_DROP_NESTED] = {"nested-calls", LOSS_OF_SHORT_WAITS,
                            "lock calls not recorded: made by a signal handler during another"},
    [MX_REC_DROP_DETAILS] = {"wait-details", LOSS_OF_DETAIL,
                             "waits measured, but in no histogram: too many contended pairs"},
    [MX_REC_DROP_STACK] = {"stacks", LOSS_OF_DETAIL,
                           "call stacks not kept: too many distinct ones"},
    [MX_REC_DROP_SITE] = {"sites", LOSS_OF_DETAIL,
                          "waits missing from the totals by call site: too many sites"},
    [MX_REC_DROP_MODULE] = {"modules", LOSS_OF_DETAIL, "addresses not named: too many modules"},
    [MX_REC_DROP_HOLD] = {"holds", LOSS_OF_DETAIL,
                          "holds not tracked: one thread held too many mutexes at once"},
    [MX_REC_DROP_FOLDED] = {"exited-threads", LOSS_OF_DETAIL, "exited threads merged into one row"},
    [MX_REC_DROP_SPACE] = {"space", LOSS_OF_DETAIL,
                           "records not made: memory, address space or the disk ran short"},
    [MX_REC_DROP_TURNSTILE] = {"passes", LOSS_OF_DETAIL,
                               "waits measured without their passes and holders"},
    [MX_REC_DROP_CHILD] = {"forks", LOSS_OF_ANY_WAIT,
                           "processes not recorded: there was no room for them"},
    [MX_REC_DROP_LAUNCH] = {"launches", LOSS_OF_ANY_WAIT,
                            "programs started that may have run unrecorded: too many to list"},
    [MX_REC_DROP_RELOCK] = {"relocks", LOSS_OF_ANY_WAIT,
                            "condvar waits in which retaking the mutex could not be timed"},
    [MX_REC_DROP_ORDER] =
        {"lock-order", LOSS_OF_DETAIL,
         "orders of two locks not kept: too many locks, or too many held at once"},
    [MX_REC_DROP_DAMAGED] = {"damaged", LOSS_OF_ANY_WAIT,
                             "of the processes left out: their records were damaged or too large"},
    [MX_REC_DROP_UNSAVED] =
        {"unsaved", LOSS_OF_ANY_WAIT,
         "file is only a copy from the middle of a run, which went on after this copy was saved"},
};

static struct loss_type type_of_drop(const struct image *image, int slot) {
    if (slot >= MX_REC_DROP_COUNT)
        return (struct loss_type){
            "unknown", slot < MX_REC_FIRST_DETAIL_SLOT ? LOSS_OF_ANY_WAIT : LOSS_OF_DETAIL,
            "records dropped by a newer library"};
    struct loss_type type = drops[slot];
    if (!image->migrated) return type;
    /* Version 1 lost a call's wait along with the call. */
    if (slot <= MX_REC_DROP_DETAILS || slot == MX_REC_DROP_SPACE) type.effect = LOSS_OF_ANY_WAIT;
    if (slot == MX_REC_DROP_GROUP)
        type.words = "lock calls not recorded: too many distinct mutexes";
    if (slot == MX_REC_DROP_DETAILS)
        type.words = "waits counted but not measured: too many contended pairs";
    if (slot == MX_REC_DROP_SPACE) type.words = "records not made: the disk was full";
    return type;
}

/* Until add_losses, `sentence` holds only the words that follow the count. */
static void count_loss(struct context *context, struct loss_type type, uint64_t count) {
    if (!count) return;
    if (type.effect != LOSS_OF_DETAIL) context->lacks_waits = true;
    GArray *losses = context->analysis->losses;
    for (guint i = 0; i < losses->len; i++) {
        struct loss *loss = &g_array_index(losses, struct loss, i);
        if (strcmp(loss->sentence, type.words) != 0) continue;
        if (!g_uint64_checked_add(&loss->count, loss->count, count)) loss->count = UINT64_MAX;
        loss->effect = MAX(loss->effect, type.effect);
        return;
    }
    struct loss loss = {type.kind, count, type.effect, type.words};
    g_array_append_val(losses, loss);
}

static void bound_open_wait(struct context *context, const struct open_wait *open) {
    uint64_t *longest = &context->analysis->possible_wait_ns;
    *longest = MAX(*longest, mx_excess(open->wait.began_ns, context->ended_by_ns));
    context->lacks_waits = true;
}

static void count_thread_losses(struct context *context) {
    const struct image *image = context->image;
    uint64_t brief_holds = 0, cut_short = 0, holder_unlisted = 0;
    for (uint32_t i = 1; i < threads_end(image); i++) {
        if (threads_at(image, i)) brief_holds += threads_at(image, i)->brief_holds;
        const struct open_wait *open = &context->open_waits[i];
        if (!open->draft || open->wait.mode == MX_REC_FOR_WORK || open->draft->mutex->ignored)
            continue;
        cut_short += context->end_unseen;
        if (context->ended_by_ns) bound_open_wait(context, open);
        holder_unlisted += image->header.dropped[MX_REC_DROP_HOLD] && !open->stuck_behind &&
                           !(open->wait.flags & MX_REC_TIMED);
    }
    count_loss(context,
               (struct loss_type){"brief-holds", LOSS_OF_DETAIL,
                                  "brief holds of uncontended mutexes left out of the trace"},
               brief_holds);
    count_loss(context,
               (struct loss_type){"unknown-holders", LOSS_OF_ANY_WAIT,
                                  "of the waits may be in a deadlock, through an untracked hold"},
               holder_unlisted);
    count_loss(context,
               (struct loss_type){"unknown-ends", LOSS_OF_ANY_WAIT,
                                  "of the waits may have been longer: nobody saw when the "
                                  "process ended"},
               cut_short);
}

void count_losses(struct context *context) {
    const struct image *image = context->image;
    for (int slot = 0; slot < MX_REC_DROP_SLOTS; slot++)
        count_loss(context, type_of_drop(image, slot), image->header.dropped[slot]);
    count_loss(context,
               (struct loss_type){"open-waits", LOSS_OF_ANY_WAIT,
                                  "waits of unknown length, for unknown mutexes, are not shown"},
               image->header.unlisted_open);
    uint64_t other_kinds = 0;
    for (uint32_t i = 1; i < groups_end(image); i++)
        other_kinds += groups_at(image, i) && groups_at(image, i)->kind >= KIND_COUNT;
    count_loss(context,
               (struct loss_type){"other-kinds", LOSS_OF_ANY_WAIT,
                                  "locks of other kinds left out: they need a newer mxshim"},
               other_kinds);
    count_loss(context,
               (struct loss_type){"other-tables", LOSS_OF_ANY_WAIT,
                                  "of the processes recorded more, which needs a newer mxshim"},
               image->lacks_tables);
    count_thread_losses(context);
    if (image->header.unlisted_ns) context->lacks_waits = true;
    context->analysis->unlisted_wait_ns =
        MAX(context->analysis->unlisted_wait_ns, image->header.unlisted_ns);
}

#define ADD_LOSS(analysis, kind, count, effect, ...) \
    g_array_append_vals(                             \
        (analysis)->losses,                          \
        &(struct loss){kind, count, effect, arena_printf((analysis)->arena, __VA_ARGS__)}, 1)

static void add_unrecorded_programs(struct analysis *analysis) {
    guint count = analysis->unrecorded->len, named = 0;
    if (!count) return;
    g_autoptr(GHashTable) seen = g_hash_table_new(g_str_hash, g_str_equal);
    g_autoptr(GString) names = g_string_new(NULL);
    for (guint i = 0; i < count && named <= NAMED_PROGRAMS; i++) {
        char *name = analysis->unrecorded->pdata[i];
        if (!g_hash_table_add(seen, name)) continue;
        g_string_append_printf(names, "%s%s", named ? ", " : "",
                               named < NAMED_PROGRAMS ? name : "...");
        named++;
    }
    ADD_LOSS(analysis, "programs", count, LOSS_OF_ANY_WAIT,
             "%s program%s ran without being recorded (%s). That happens to one that is static, "
             "setuid or built for musl, has its environment cleared, or cannot create its file.",
             text_count(count).text, text_plural(count), names->str);
}

static void add_unread_files(struct analysis *analysis, const GPtrArray *problems) {
    for (guint i = 0; i < MIN(problems->len, NAMED_FILES); i++) {
        g_autofree char *problem = text_printable(problems->pdata[i], SIZE_MAX);
        ADD_LOSS(analysis, "files", 1, LOSS_OF_ANY_WAIT, "A process is left out: %s.", problem);
    }
    uint64_t rest = mx_excess(NAMED_FILES, problems->len);
    if (rest)
        ADD_LOSS(analysis, "files", rest, LOSS_OF_ANY_WAIT, "%s more file%s could not be read.",
                 text_count(rest).text, text_plural(rest));
}

void add_losses(struct analysis *analysis, const struct recording *recording) {
    for (guint i = 0; i < analysis->losses->len; i++) {
        struct loss *loss = &g_array_index(analysis->losses, struct loss, i);
        loss->sentence =
            arena_printf(analysis->arena, "%s %s.", text_count(loss->count).text, loss->sentence);
    }
    if (analysis->unlisted_wait_ns)
        ADD_LOSS(analysis, "unlisted-waits", 1, LOSS_OF_SHORT_WAITS,
                 "The longest wait that is in no table took %s.",
                 text_duration(analysis->unlisted_wait_ns).text);
    if (analysis->possible_wait_ns)
        ADD_LOSS(analysis, "inexact-ends", 1, LOSS_OF_SHORT_WAITS,
                 "An unfinished wait may have lasted up to %s: its process's end was not seen "
                 "exactly.",
                 text_duration(analysis->possible_wait_ns).text);
    if (analysis->dropped_events)
        ADD_LOSS(analysis, "events", analysis->dropped_events, LOSS_OF_DETAIL,
                 "%s events were dropped from the trace, which keeps the time around the worst "
                 "wait and the end of the run.",
                 text_count(analysis->dropped_events).text);
    add_unrecorded_programs(analysis);
    add_unread_files(analysis, recording->problems);
    uint64_t missing = mx_excess(recording->problems->len, recording_missing_files(recording));
    if (missing)
        ADD_LOSS(
            analysis, "missing-files", missing, LOSS_OF_ANY_WAIT,
            "The recording lacks %s of its files: removed, renamed or emptied since the run began.",
            text_count(missing).text);
}
