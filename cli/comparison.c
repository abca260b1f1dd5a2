#include "cli/comparison.h"

#include "cli/arena.h"

#include <math.h>
#include <stdlib.h>

/* A difference counts when chance alone would give one as clear less often than this. */
static const double significance = 0.05;

const char *difference_name(enum difference difference) {
    static const char *const names[] = {
        [DIFFERENCE_BASELINE] = "baseline", [DIFFERENCE_UNKNOWN] = "unknown",
        [DIFFERENCE_NOISE] = "noise",       [DIFFERENCE_LOWER] = "lower",
        [DIFFERENCE_HIGHER] = "higher",
    };
    return names[difference];
}

static int by_value(const void *left, const void *right) {
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

static struct summary spread_of(const struct contender *contender, enum quantity quantity) {
    g_autofree double *values = g_new(double, contender->trial_count);
    size_t count = 0;
    for (size_t i = 0; i < contender->trial_count; i++) {
        double value = contender->trials[i].values[quantity];
        if (!isnan(value)) values[count++] = value;
    }
    if (count == 0) return (struct summary){.min = NAN, .median = NAN, .max = NAN};
    qsort(values, count, sizeof *values, by_value);
    return (struct summary){.min = values[0],
                            .median = values[(count - 1) / 2] / 2 + values[count / 2] / 2,
                            .max = values[count - 1]};
}

static double ratio_of(double value, double baseline) {
    double ratio = baseline > 0 && value >= 0 ? value / baseline : NAN;
    return isfinite(ratio) ? ratio : NAN;
}

/* The exact two-sided p-value of the Mann-Whitney test: how often m and n values in random order
 * have at most `limit` pairs the wrong way round, or the right way. The orders with u such pairs
 * number the coefficient of q^u in the product of (1 - q^(n+i)) / (1 - q^i) for i from 1 to m. */
static double chance_of_so_few_pairs(size_t m, size_t n, size_t limit) {
    long double *share = g_new0(long double, limit + 1);
    share[0] = 1;
    for (size_t i = 1; i <= m; i++) {
        for (size_t u = limit; u >= n + i; u--) share[u] -= share[u - n - i];
        for (size_t u = i; u <= limit; u++) share[u] += share[u - i];
        for (size_t u = 0; u <= limit; u++) share[u] *= (long double)i / (n + i);
    }
    long double chance = 0;
    for (size_t u = 0; u <= limit; u++) chance += share[u];
    g_free(share);
    return (double)(2 * chance);
}

static enum difference difference_of(const struct contender *contender,
                                     const struct contender *baseline, enum quantity quantity) {
    if (contender == baseline) return DIFFERENCE_BASELINE;
    size_t m = contender->trial_count, n = baseline->trial_count;
    bool too_few_runs = chance_of_so_few_pairs(m, n, 0) >= significance;
    if (too_few_runs || contender->failures || baseline->failures) return DIFFERENCE_UNKNOWN;

    /* A tie counts against either conclusion. */
    size_t not_lower = 0, not_higher = 0;
    for (size_t i = 0; i < m; i++) {
        for (size_t j = 0; j < n; j++) {
            double value = contender->trials[i].values[quantity];
            double base = baseline->trials[j].values[quantity];
            if (isnan(value) || isnan(base)) return DIFFERENCE_UNKNOWN;
            not_lower += value >= base;
            not_higher += value <= base;
        }
    }
    if (chance_of_so_few_pairs(m, n, MIN(not_lower, not_higher)) >= significance)
        return DIFFERENCE_NOISE;
    return not_lower < not_higher ? DIFFERENCE_LOWER : DIFFERENCE_HIGHER;
}

static bool same_outcome(const struct trial *a, const struct trial *b) {
    return a->timed_out ? b->timed_out : !b->timed_out && a->status == b->status;
}

static void summarise_outcomes(struct arena *arena, struct contender *contender) {
    const struct trial *trials = contender->trials;
    GString *outcome = g_string_new(NULL);
    contender->failures = 0;
    for (size_t i = 0; i < contender->trial_count; i++) {
        if (!trials[i].timed_out && trials[i].status == 0) continue;
        contender->failures++;
        size_t first = 0, alike = 0;
        while (!same_outcome(&trials[first], &trials[i])) first++;
        if (first < i) continue;
        for (size_t j = i; j < contender->trial_count; j++)
            alike += same_outcome(&trials[i], &trials[j]);
        if (outcome->len) g_string_append(outcome, ", ");
        if (trials[i].timed_out)
            g_string_append(outcome, "timed out");
        else
            g_string_append_printf(outcome, "%d", trials[i].status);
        g_string_append_printf(outcome, " (%zu of %zu)", alike, contender->trial_count);
    }
    if (!outcome->len) g_string_append(outcome, "0");
    contender->outcome = arena_keep(arena, g_string_free(outcome, FALSE));
}

void comparison_summarise(struct comparison *comparison) {
    const struct contender *baseline = &comparison->contenders[0];
    for (size_t i = 0; i < comparison->contender_count; i++) {
        struct contender *contender = &comparison->contenders[i];
        summarise_outcomes(comparison->arena, contender);
        for (enum quantity quantity = 0; quantity < QUANTITY_COUNT; quantity++) {
            struct summary *summary = &contender->summaries[quantity];
            *summary = spread_of(contender, quantity);
            summary->ratio = ratio_of(summary->median, baseline->summaries[quantity].median);
            summary->difference = difference_of(contender, baseline, quantity);
        }
    }
}
