/* --ignore: locks that the user wants out of the findings and the gate. */
#include "cli/analysis/context.h"

#include <string.h>

/* A variable's name also stands for the locks inside it: NAME[2], NAME.member or NAME+0x28. */
static bool goes_by(const struct mutex *mutex, const char *word) {
    if (g_str_equal(word, mutex->id) || g_str_equal(word, mutex->name)) return true;
    if (mutex->name == mutex->id || mutex->origin || !g_str_has_prefix(mutex->name, word))
        return false;
    return *word && strchr("[.+", mutex->name[strlen(word)]);
}

bool is_to_be_ignored(const struct analysis *analysis, const struct mutex *mutex) {
    const GPtrArray *words = analysis->options.ignored;
    for (guint i = 0; words && i < words->len; i++)
        if (goes_by(mutex, words->pdata[i])) return true;
    return false;
}

/* A join is no lock, so it neither needs ignoring nor can hide a cycle by itself. */
static bool is_ignored_cycle(const struct deadlock *deadlock) {
    bool has_ignored = false;
    for (size_t i = 0; i < deadlock->link_count; i++) {
        const struct mutex *mutex = deadlock->links[i].waits_for;
        if (!mutex->ignored && mutex->kind != KIND_JOIN) return false;
        has_ignored |= mutex->ignored;
    }
    return has_ignored;
}

static void note_word(struct analysis *analysis, const char *word) {
    uint64_t count = 0, longest_ns = 0;
    for (guint i = 0; i < analysis->mutexes->len; i++) {
        const struct mutex *mutex = analysis->mutexes->pdata[i];
        if (!goes_by(mutex, word)) continue;
        count++;
        longest_ns = MAX(longest_ns, mutex->max_wait_ns);
    }
    struct arena *arena = analysis->arena;
    g_autofree char *shown = text_shell_word(word);
    const char *outcome = "matched no lock (--all shows their names and IDs)";
    if (count)
        outcome = arena_printf(
            arena, "left %s lock%s out of the findings and the gate; the longest wait there was %s",
            text_count(count).text, text_plural(count), text_duration(longest_ns).text);
    analysis_note(analysis, arena_printf(arena, "--ignore %s %s.", shown, outcome));
}

void apply_ignores(struct analysis *analysis) {
    const GPtrArray *words = analysis->options.ignored;
    if (!words || !words->len) return;
    for (guint i = 0; i < words->len; i++) note_word(analysis, words->pdata[i]);
    for (guint i = analysis->deadlocks->len; i-- > 0;)
        if (is_ignored_cycle(&g_array_index(analysis->deadlocks, struct deadlock, i)))
            g_array_remove_index(analysis->deadlocks, i);
}
