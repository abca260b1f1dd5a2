#include "cli/text.h"

#include <glib.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static bool is_visible(gunichar character) {
    if (!g_unichar_validate(character) || !g_unichar_isprint(character)) return false;
    GUnicodeType type = g_unichar_type(character);
    return type != G_UNICODE_LINE_SEPARATOR && type != G_UNICODE_PARAGRAPH_SEPARATOR;
}

char *text_printable(const char *bytes, size_t limit) {
    const char *end = bytes + strnlen(bytes, limit);
    GString *text = g_string_sized_new(end - bytes);
    while (bytes < end) {
        if (is_visible(g_utf8_get_char_validated(bytes, end - bytes))) {
            const char *next = g_utf8_next_char(bytes);
            g_string_append_len(text, bytes, next - bytes);
            bytes = next;
        } else {
            g_string_append_printf(text, "\\x%02x", (unsigned char)*bytes++);
        }
    }
    return g_string_free(text, FALSE);
}

char *text_shell_word(const char *word) {
    static const char harmless[] = G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "+,-./:=@_%";
    bool bare = *word && word[strspn(word, harmless)] == '\0';
    g_autofree char *quoted = bare ? g_strdup(word) : g_shell_quote(word);
    return text_printable(quoted, SIZE_MAX);
}

char *text_command_line(char *const *argv) {
    GString *line = g_string_new(NULL);
    for (; *argv; argv++) {
        g_autofree char *word = text_shell_word(*argv);
        g_string_append_printf(line, "%s%s", line->len ? " " : "", word);
    }
    return g_string_free(line, FALSE);
}

size_t text_width(const char *text) {
    size_t width = 0;
    for (; *text; text = g_utf8_next_char(text)) {
        gunichar character = g_utf8_get_char(text);
        if (!g_unichar_iszerowidth(character)) width += g_unichar_iswide(character) ? 2 : 1;
    }
    return width;
}

struct figure text_count(uint64_t count) {
    char digits[sizeof "18446744073709551615"];
    int length = snprintf(digits, sizeof digits, "%" PRIu64, count);
    struct figure figure = {0};
    char *next = figure.text;
    for (int i = 0; i < length; i++) {
        if (i > 0 && (length - i) % 3 == 0) *next++ = ',';
        *next++ = digits[i];
    }
    return figure;
}

struct figure text_number(double value) {
    double size = value < 0 ? -value : value;
    struct figure figure;
    if (size >= 999.95 && size < 1e15)
        snprintf(figure.text, sizeof figure.text, "%s%.26s", value < 0 ? "-" : "",
                 text_count((uint64_t)(size + 0.5)).text);
    else
        snprintf(figure.text, sizeof figure.text, "%.4g", value);
    return figure;
}

struct figure text_duration(uint64_t ns) {
    static const char *const units[] = {"ns", "us", "ms", "s"};
    double value = (double)ns;
    size_t unit = 0;
    for (; value >= 999.5 && unit + 1 < G_N_ELEMENTS(units); unit++) value /= 1000;
    int decimals = unit == 0 || value >= 99.95 ? 0 : value >= 9.995 ? 1 : 2;
    struct figure figure = {"0"};
    if (ns) snprintf(figure.text, sizeof figure.text, "%.*f %s", decimals, value, units[unit]);
    return figure;
}

struct figure text_percent(double share) {
    double percent = share * 100;
    if (percent > 0 && percent < 0.1) return (struct figure){"<0.1%"};
    if (percent > 99.9 && percent < 100) return (struct figure){">99.9%"};
    bool near_an_end = (percent > 0 && percent < 9.95) || (percent > 99 && percent < 100);
    struct figure figure;
    snprintf(figure.text, sizeof figure.text, "%.*f%%", near_an_end ? 1 : 0, percent);
    return figure;
}

const char *text_plural(uint64_t count) { return count == 1 ? "" : "s"; }

bool text_parse_duration(const char *text, const char *default_unit, uint64_t *ns) {
    static const struct {
        const char *name;
        double ns;
    } units[] = {{"ns", 1},  {"us", 1e3},  {"µs", 1e3}, {"μs", 1e3},   {"ms", 1e6},
                 {"s", 1e9}, {"sec", 1e9}, {"m", 60e9}, {"min", 60e9}, {"h", 3600e9}};

    g_autofree char *trimmed = g_strstrip(g_strdup(text));
    size_t number_length = strspn(trimmed, "0123456789.");
    char *unit;
    double number = g_ascii_strtod(trimmed, &unit);
    if (number_length == 0 || unit != trimmed + number_length) return false;
    const char *name = *unit || !default_unit ? g_strchug(unit) : default_unit;
    for (size_t i = 0; i < G_N_ELEMENTS(units); i++) {
        if (g_ascii_strcasecmp(name, units[i].name) != 0) continue;
        double rounded = number * units[i].ns + 0.5;
        if (rounded >= (double)INT64_MAX) return false;
        *ns = (uint64_t)rounded;
        return true;
    }
    return false;
}
