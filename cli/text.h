/* Names and numbers as text for people. */
#ifndef MX_CLI_TEXT_H
#define MX_CLI_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Up to `limit` arbitrary bytes, or up to a NUL, as valid UTF-8 that cannot steer a terminal. Bytes
 * that are invalid, or belong to a control or invisible character, become \xNN. Free with g_free.
 */
char *text_printable(const char *bytes, size_t limit);

/* Printable, and quoted where a shell would need it. Free with g_free. */
char *text_shell_word(const char *word);
char *text_command_line(char *const *argv);

/* The columns that printable text takes up on a terminal. */
size_t text_width(const char *text);

/* Returned by value, so that `text_count(n).text` can be an argument of printf. */
struct figure {
    char text[32];
};

struct figure text_count(uint64_t count); /* "1,970" */
struct figure text_number(double value);  /* "1,970", "12.35", "4.2e-07" */
struct figure text_duration(uint64_t ns); /* "412 ms", "1.25 s" */
struct figure text_percent(double share); /* "12%", "<0.1%" */

/* "s" unless the count is 1. */
const char *text_plural(uint64_t count);

/* Reads "10ms", "1.5 s" or "200us". A number without a unit is refused unless `default_unit` names
 * one. */
bool text_parse_duration(const char *text, const char *default_unit, uint64_t *ns);

#endif
