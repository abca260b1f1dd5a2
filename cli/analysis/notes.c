/* What the reader must know about the recording itself, summed over the process tree. */
#include "algos/support/protocol.h"
#include "cli/algorithms.h"
#include "cli/analysis/context.h"

#include <string.h>

enum { NOTABLE_HOLD_NS = 50000000 };
enum { REPEATED_PASSES = 4 }; /* by one thread, which a plain queue never allows */

void analysis_note(struct analysis *analysis, const char *sentence) {
    g_ptr_array_add(analysis->notes, (void *)sentence);
}

#define NOTE(analysis, ...) analysis_note(analysis, arena_printf((analysis)->arena, __VA_ARGS__))

static void note_broken_timing(struct analysis *analysis, const GPtrArray *images) {
    uint64_t count = 0;
    for (guint i = 0; i < images->len; i++)
        count += ((const struct image *)images->pdata[i])->header.fischer_violations;
    if (count)
        NOTE(analysis,
             "fischer's timing assumption broke %s time%s; its safety check kept the "
             "second thread out.",
             text_count(count).text, text_plural(count));
}

static void note_rooms(struct analysis *analysis, const GPtrArray *images) {
    uint64_t seats = 0, door_waits = 0;
    for (guint i = 0; i < images->len; i++) {
        const struct image *image = images->pdata[i];
        seats = MAX(seats, image->header.most_seats);
        door_waits += image->header.door_waits;
    }
    if (seats)
        NOTE(analysis, "The algorithm's n, the seats in a lock's room, reached %s.%s",
             text_count(seats).text,
             seats > MX_SMALL_ROOM ? " A lock call's own work grows with n, under filter as n "
                                     "squared, and can look like a lack of CPU."
                                   : "");
    if (door_waits)
        NOTE(analysis,
             "%s lock call%s found no free seat and queued at the door, which is a ticket lock, so "
             "these figures are partly that lock's. %s",
             text_count(door_waits).text, text_plural(door_waits),
             seats < MX_MOST_SEATS ? "MX_SEATS sets n." : "No room is larger.");
}

static bool was_long_set_aside(const struct analysis *analysis, const struct image *image,
                               const struct mx_rec_wait *wait) {
    const struct mx_rec_group *group = groups_at(image, wait->group);
    if (!group || mx_excess(wait->began_ns, wait->ended_ns) < analysis->options.long_wait_ns)
        return false;
    g_autofree char *algo = g_strndup(group->algo, sizeof group->algo);
    uint64_t most_passes = 0;
    for (size_t i = 0; i < G_N_ELEMENTS(wait->passers); i++)
        most_passes = MAX(most_passes, wait->passers[i].count);
    return algorithm_sets_waiters_aside(algo) && most_passes >= REPEATED_PASSES;
}

static void note_setting_aside(struct analysis *analysis, const GPtrArray *images) {
    for (guint i = 0; i < images->len; i++) {
        const struct image *image = images->pdata[i];
        for (uint32_t index = 1; index < details_end(image); index++) {
            const struct mx_rec_details *details = details_at(image, index);
            if (!details || !was_long_set_aside(analysis, image, &details->longest)) continue;
            analysis_note(analysis, "malthusian and cna set waiters aside on purpose, and let one "
                                    "back in every MX_BYPASS turns. Lower that for shorter waits.");
            return;
        }
    }
}

/* Spells out the rule that starts at record `*index`, and moves past it. */
static char *next_rule(const struct image *image, uint32_t *index, bool *matched) {
    const struct mx_rec_rule *first = rules_at(image, *index), *part;
    g_autoptr(GString) rule = g_string_new(NULL);
    for (; (part = rules_at(image, *index)) && part->number == first->number; ++*index) {
        g_string_append_printf(rule, "%s%.*s", part == first ? "" : "/", (int)sizeof part->id,
                               part->id);
        *matched = *matched || part->matched;
    }
    g_string_append_printf(rule, "=%.*s", (int)sizeof first->algo, first->algo);
    return text_printable(rule->str, rule->len);
}

/* A rule applies only to the kind of lock that its algorithm is for. */
static const char *target_of(const char *rule) {
    const char *algo = strrchr(rule, '=') + 1;
    if (strcmp(algo, "glibc") == 0) return "lock";
    if (strcmp(algo, "park") == 0) return "spinlock";
    return algorithm_named(algo) ? "mutex" : "rwlock";
}

static void note_unmatched_rules(struct analysis *analysis, const GPtrArray *images) {
    g_autoptr(GPtrArray) rules = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GHashTable) settled = g_hash_table_new(g_str_hash, g_str_equal);
    for (guint i = 0; i < images->len; i++) {
        for (uint32_t index = 1; rules_at(images->pdata[i], index);) {
            bool matched = false;
            char *rule = next_rule(images->pdata[i], &index, &matched);
            g_ptr_array_add(rules, rule);
            if (matched) g_hash_table_add(settled, rule);
        }
    }
    for (guint i = 0; i < rules->len; i++)
        if (g_hash_table_add(settled, rules->pdata[i]))
            NOTE(analysis,
                 "The rule %s matched no %s. IDs change when a program is rebuilt. A lock that is "
                 "never used matches no rule either.",
                 (const char *)rules->pdata[i], target_of(rules->pdata[i]));
}

/* In an earlier release's recording such a wait counts as one for work, and may really have been
 * behind a slow holder. */
static void note_possible_joins(struct analysis *analysis, const GPtrArray *images) {
    uint64_t longest_ns = 0;
    for (guint i = 0; i < images->len; i++) {
        const struct image *image = images->pdata[i];
        for (uint32_t index = 1; index < details_end(image); index++) {
            const struct mx_rec_details *details = details_at(image, index);
            if (details && is_like_a_join(analysis, groups_at(image, details->longest.group)) &&
                !details->longest.passes)
                longest_ns = MAX(longest_ns, details->longest.blame_ns);
        }
    }
    if (longest_ns >= NOTABLE_HOLD_NS)
        NOTE(analysis,
             "A Python thread waited %s behind one hold of a lock. That is a slow holder unless it "
             "was Thread.join, which looks the same, so no finding or gate counts it.",
             text_duration(longest_ns).text);
}

static void note_shaking(struct analysis *analysis, const GPtrArray *images) {
    for (guint i = 0; i < images->len; i++) {
        const struct mx_rec_header *header = &((const struct image *)images->pdata[i])->header;
        if (!(header->flags & MX_REC_SHAKEN)) continue;
        NOTE(analysis,
             "This run was shaken with seed %llu. Its waits and holds include mxshim's own pauses, "
             "which can look like starvation, a slow holder or contention.",
             (unsigned long long)header->shake_seed);
        return;
    }
}

static void note_hangs_in_exit(struct analysis *analysis) {
    const struct process *first = NULL;
    uint64_t others = 0;
    for (size_t i = 0; i < analysis->context_count; i++) {
        const struct process *process = analysis->contexts[i].process;
        if (process->state == PROCESS_EXITED || !lingered_in_exit(process)) continue;
        others += first != NULL;
        if (!first) first = process;
    }
    if (!first) return;
    g_autofree char *ending = process_ending(first);
    NOTE(analysis,
         "The process with %s %s. Exit runs handlers and destructors and flushes stdio, and any of "
         "those can block.%s",
         first->label, ending,
         others
             ? arena_printf(analysis->arena, " The same goes for %s more.", text_count(others).text)
             : "");
}

void add_notes(struct analysis *analysis, const struct recording *recording) {
    note_hangs_in_exit(analysis);
    note_shaking(analysis, recording->images);
    note_unmatched_rules(analysis, recording->images);
    note_broken_timing(analysis, recording->images);
    note_rooms(analysis, recording->images);
    note_setting_aside(analysis, recording->images);
    note_possible_joins(analysis, recording->images);
    for (guint i = 0; i < analysis->losses->len; i++)
        analysis_note(analysis, g_array_index(analysis->losses, struct loss, i).sentence);
}
