#include "cli/metric.h"

#include "cli/message.h"
#include "cli/text.h"

#include <math.h>
#include <string.h>

enum { SHOWN_BYTES = 40 };

/* Commas count only between thousands, so a decimal comma is refused and not misread. A full stop
 * or comma after the number belongs to the sentence. */
#define NUMBER \
    "^\\s*[-+]?(([1-9]\\d{0,2}(,\\d{3})+|\\d+)(\\.\\d+)?|\\.\\d+)([eE][-+]?\\d+)?[.,]?\\s*\\z"

/* The two bytes before a number, and the five after it, when they are more of the same number. */
#define DIGITS_BEFORE "\\d[.,]?\\z"
#define DIGITS_AFTER "^(\\.?\\d|,\\d{3}(?!\\d)|[eE][-+]?\\d)"

GRegex *metric_compile(const char *pattern) {
    g_autoptr(GError) error = NULL;
    GRegex *metric =
        g_regex_new(pattern, G_REGEX_RAW | G_REGEX_MULTILINE | G_REGEX_NEWLINE_ANYCRLF, 0, &error);
    if (!metric) die("--metric needs a regular expression: %s", error->message);
    if (g_regex_get_capture_count(metric) == 0)
        die("--metric needs a group around the number, as in 'ops/s: *([0-9.]+)'");
    return metric;
}

static bool matches(const char *pattern, const char *bytes, size_t size) {
    g_autoptr(GRegex) regex = g_regex_new(pattern, G_REGEX_RAW, 0, NULL);
    return g_regex_match_full(regex, bytes, (gssize)size, 0, 0, NULL, NULL);
}

static double parse_number(const char *bytes, size_t size) {
    if (!matches(NUMBER, bytes, size)) return NAN;
    g_autoptr(GString) digits = g_string_new_len(bytes, (gssize)size);
    g_string_replace(digits, ",", "", 0);
    double value = g_ascii_strtod(digits->str, NULL);
    return isfinite(value) ? value : NAN;
}

static bool is_part_of_number(const GString *output, size_t start, size_t end) {
    const char *text = output->str;
    size_t before = MIN(start, 2), after = MIN(output->len - end, 5);
    return (g_ascii_isdigit(text[start]) &&
            matches(DIGITS_BEFORE, text + start - before, before)) ||
           (g_ascii_isdigit(text[end - 1]) && matches(DIGITS_AFTER, text + end, after));
}

struct reading metric_read(const GRegex *metric, const GString *output) {
    struct reading reading = {.value = NAN};
    g_autoptr(GMatchInfo) match = NULL;
    g_autoptr(GError) error = NULL;
    int start = 0, end = 0;
    g_regex_match_full(metric, output->str, (gssize)output->len, 0, 0, &match, &error);
    for (; !error && g_match_info_matches(match); g_match_info_next(match, &error)) {
        int from, to;
        if (!g_match_info_fetch_pos(match, 1, &from, &to) || from < 0 || from >= to) continue;
        start = from;
        end = to;
        reading.matches++;
    }
    if (error || !reading.matches) {
        g_autofree char *reason = error ? text_printable(error->message, SIZE_MAX) : NULL;
        reading.problem = error ? g_strdup_printf("failed (%s)", reason)
                                : g_strdup("matched nothing in the program's output");
        return reading;
    }
    g_autofree char *shown = text_printable(output->str + start, MIN(end - start, SHOWN_BYTES));
    reading.value = parse_number(output->str + start, end - start);
    if (isnan(reading.value))
        reading.problem =
            g_strdup_printf("captured '%s', which is not a number like 1234.5", shown);
    else if (is_part_of_number(output, start, end))
        reading.doubt =
            g_strdup_printf("captured '%s', which seems to be only part of a number", shown);
    else if (reading.matches > 1)
        reading.doubt =
            g_strdup_printf("matched %zu times in one run; the last match counts", reading.matches);
    return reading;
}
