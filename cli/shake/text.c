#include "cli/shake/outcome.h"

#include "cli/terminal/print.h"
#include "cli/terminal/style.h"
#include "cli/text.h"

#include <inttypes.h>
#include <string.h>

enum { SHOWN_DELAYS = 8 };

static void print_ending(FILE *out, const struct attempt *attempt) {
    if (attempt->ending == ENDED_STATUS)
        fprintf(out, "it exited with status %d", attempt->status);
    else if (attempt->ending == ENDED_SIGNAL)
        fprintf(out, "it was ended by signal %d (%s)", attempt->signal, strsignal(attempt->signal));
    else if (attempt->ending == ENDED_DEADLOCK)
        fputs("it ran into a deadlock", out);
    else if (attempt->ending == ENDED_ABANDONED)
        fputs("a thread waits for an abandoned lock", out);
    else
        fprintf(out, "it hit the timeout of %s (--timeout)",
                text_duration(attempt->timeout_ns).text);
}

static void print_run(FILE *out, const struct shake_outcome *outcome, bool all) {
    g_auto(GStrv) lines = g_strsplit(outcome->failure->output, "\n", 0);
    fputs(*lines ? "\nIts last output:\n" : "\nIt printed nothing.\n", out);
    for (char **line = lines; *line; line++) fprintf(out, "  %s\n", *line);
    if (!outcome->report->process_count) return;
    fputs("\nThe report of that run:\n", out);
    print_report(out, outcome->report, all);
}

static void print_command(FILE *out, const char *lead, struct rate rate, const char *command) {
    fprintf(out, "\n%s", lead);
    if (rate.runs)
        fprintf(out, " (it failed in %u of %u repeat%s)", rate.failures, rate.runs,
                text_plural(rate.runs));
    fprintf(out, ":\n  %s\n", command);
}

static void print_delays(FILE *out, const struct shake_outcome *outcome, bool all) {
    const struct narrowing *narrowing = &outcome->narrowing;
    struct style style = style_for(out);
    if (narrowing->needs_no_pause || !outcome->delay_count) {
        fputs("\nIt also fails with no pause at all, though not in every run.\n", out);
        return;
    }
    /* Pauses that seldom bring the failure back may have had nothing to do with it. */
    struct rate rate = narrowing->least_repeats;
    bool is_chancy = rate.runs && 3 * rate.failures < rate.runs;
    if (narrowing->least && !is_chancy && outcome->delay_count == 1) {
        fprintf(out, "\n%sIt fails when %s.%s\n", style.bold, outcome->delays[0].text, style.plain);
        return;
    }
    const char *lead = !narrowing->is_finished ? "The narrowing was cut short. It failed when"
                       : is_chancy ? "Chance may matter more than these pauses. It failed when"
                       : narrowing->least ? "It fails when"
                                          : "It did not fail again with fewer pauses. "
                                            "It failed when";
    fprintf(out, "\n%s%s:%s\n", style.bold, lead, style.plain);
    size_t shown = all ? outcome->delay_count : MIN(outcome->delay_count, SHOWN_DELAYS);
    size_t hidden = outcome->delay_count - shown;
    if (hidden)
        fprintf(out, "  (%zu earlier pause%s; --all lists them)\n", hidden, text_plural(hidden));
    for (size_t i = hidden; i < outcome->delay_count; i++)
        fprintf(out, "  %s\n", outcome->delays[i].text);
}

static bool woke_spuriously(const struct shake_outcome *outcome) {
    if (outcome->narrowing.needs_no_pause) return false;
    for (size_t i = 0; i < outcome->delay_count; i++)
        if (strcmp(outcome->delays[i].when, "spurious") == 0) return true;
    return false;
}

static void print_passed(FILE *out, const struct shake_outcome *outcome) {
    fprintf(out, "No failure in %s shaken run%s, from seed %" PRIu64 ", with %s pause%s in all.\n",
            text_count(outcome->runs).text, text_plural(outcome->runs), outcome->first_seed,
            text_count(outcome->pauses).text, text_plural(outcome->pauses));
    if (outcome->unreached) fprintf(out, "Not all of it was shaken: %s\n", outcome->unreached);
    if (outcome->unproved_cycles)
        fprintf(out,
                "The order of its locks has %zu cycle%s that no run turned into a deadlock; see "
                "`mxshim run --lock-order`.\n",
                outcome->unproved_cycles, text_plural(outcome->unproved_cycles));
    fputs("That is no proof, and a race with no lock call inside it is not looked for.\n", out);
}

void print_shake(FILE *out, const struct shake_outcome *outcome, bool all) {
    struct style style = style_for(out);
    if (outcome->result == SHAKE_PASSED) print_passed(out, outcome);
    if (!outcome->failure) return;
    if (outcome->result == SHAKE_FAILED)
        fprintf(out, "%sRun %u failed, with seed %" PRIu64 ": ", style.alarm, outcome->runs,
                outcome->seed);
    else
        fprintf(out, "%sThe unshaken run failed: ", style.alarm);
    print_ending(out, outcome->failure);
    fprintf(out, ".%s\n", style.plain);
    print_run(out, outcome, all);
    if (outcome->result != SHAKE_FAILED) return;
    print_command(out, "To try that seed again", outcome->narrowing.repeats,
                  outcome->repeat_command);
    print_delays(out, outcome, all);
    if (woke_spuriously(outcome))
        fputs("A condvar wait must be in a loop that tests its condition, since any may wake "
              "spuriously.\n",
              out);
    struct rate rate = outcome->narrowing.least_repeats;
    if (!outcome->least_command || (rate.runs && !rate.failures)) return;
    print_command(out, "To run it with no other pause", rate, outcome->least_command);
    if (outcome->failure->ending != ENDED_STATUS && outcome->failure->ending != ENDED_SIGNAL)
        fputs("When it hangs, press Ctrl-C for the report.\n", out);
}
