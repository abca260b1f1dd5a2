#include "cli/terminal/print.h"
#include "cli/terminal/table.h"
#include "cli/text.h"

#include <math.h>

static void add_spread(struct table *table, const struct summary *summary, struct figure median) {
    double half_range = summary->max / 2 - summary->min / 2;
    if (summary->median == 0 && half_range > 0)
        table_cell(table, "0 +-%s", text_number(half_range).text);
    else
        table_cell(table, "%s +-%.0f%%", median.text,
                   half_range > 0 ? 100 * half_range / fabs(summary->median) : 0);
}

static void add_difference(struct table *table, const struct summary *summary) {
    const char *doubt = summary->difference == DIFFERENCE_UNKNOWN ? "?" : "";
    if (summary->difference == DIFFERENCE_BASELINE)
        table_text(table, "");
    else if (summary->difference == DIFFERENCE_NOISE)
        table_text(table, "within noise");
    else if (isnan(summary->ratio))
        table_text(table, *doubt ? doubt : difference_name(summary->difference));
    else if (summary->ratio > 0 && summary->ratio < 0.1)
        table_cell(table, "%.2gx%s", summary->ratio, doubt);
    else
        table_cell(table, "%.2fx%s", summary->ratio, doubt);
}

static void add_time(struct table *table, const struct summary *time) {
    add_spread(table, time, text_duration((uint64_t)time->median));
    add_difference(table, time);
}

static void add_metric(struct table *table, const struct summary *metric) {
    if (isnan(metric->median))
        table_text(table, "none");
    else
        add_spread(table, metric, text_number(metric->median));
    add_difference(table, metric);
}

void print_comparison(FILE *out, const struct comparison *comparison) {
    g_autofree char *headings = g_strconcat(
        "algorithm|>runs|", comparison->metric ? ">metric|vs first|" : "",
        ">wall time|vs first|>CPU time|vs first|>worst wait|>most passes|exit status", NULL);
    struct table *table = table_new(headings);
    for (size_t i = 0; i < comparison->contender_count; i++) {
        const struct contender *contender = &comparison->contenders[i];
        const struct summary *summaries = contender->summaries;
        table_text(table, contender->algo);
        table_cell(table, "%zu", contender->trial_count);
        if (comparison->metric) add_metric(table, &summaries[QUANTITY_METRIC]);
        add_time(table, &summaries[QUANTITY_WALL_NS]);
        add_time(table, &summaries[QUANTITY_CPU_NS]);
        table_text(table, text_duration((uint64_t)summaries[QUANTITY_MAX_WAIT_NS].max).text);
        table_text(table, text_count((uint64_t)summaries[QUANTITY_MAX_PASSED].max).text);
        table_text(table, contender->outcome);
    }
    table_finish(table, out, "");
    fprintf(out,
            "%s are medians +- half the range, from runs that were not recorded.\n"
            "Waits and passes are the worst of as many recorded runs.\n",
            comparison->metric ? "The metric and the times" : "Times");
    for (size_t i = 0; i < comparison->note_count; i++)
        fprintf(out, "Note: %s\n", comparison->notes[i]);
}
