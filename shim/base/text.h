/* Building a message without stdio, which may allocate or lock. What does not fit is cut off. */
#ifndef MX_SHIM_BASE_TEXT_H
#define MX_SHIM_BASE_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* `bytes` is always a C string. */
struct mx_text {
    char *bytes;
    size_t length, size;
    bool cut;
};

struct mx_text mx_text_in(char *buffer, size_t size);

/* An empty text whose buffer lasts until the end of the enclosing block. */
#define MX_TEXT(size) mx_text_in((char[size]){0}, size)

/* Fills a field of that size with as much of the string as fits. */
void mx_text_copy(char *field, size_t size, const char *string);

void mx_text_add_byte(struct mx_text *text, char byte);
void mx_text_add(struct mx_text *text, const char *string);
void mx_text_add_number(struct mx_text *text, uint64_t number);
void mx_text_add_hex(struct mx_text *text, uint64_t number, unsigned least_digits);

/* For what the user typed: in quotes and shortened if long. Bytes that are not UTF-8, or belong to
 * a control or invisible character, become \xNN. */
void mx_text_add_quoted(struct mx_text *text, const char *bytes, size_t length);

#endif
