#include "shim/base/text.h"

enum { LONGEST_QUOTE = 120 };

struct mx_text mx_text_in(char *buffer, size_t size) {
    buffer[0] = '\0';
    return (struct mx_text){.bytes = buffer, .size = size};
}

void mx_text_add_byte(struct mx_text *text, char byte) {
    if (text->length + 1 == text->size) {
        text->cut = true;
        return;
    }
    text->bytes[text->length++] = byte;
    text->bytes[text->length] = '\0';
}

void mx_text_add(struct mx_text *text, const char *string) {
    while (*string) mx_text_add_byte(text, *string++);
}

void mx_text_add_number(struct mx_text *text, uint64_t number) {
    if (number >= 10) mx_text_add_number(text, number / 10);
    mx_text_add_byte(text, (char)('0' + number % 10));
}

void mx_text_add_hex(struct mx_text *text, uint64_t number, unsigned least_digits) {
    if (number >= 16 || least_digits > 1)
        mx_text_add_hex(text, number / 16, least_digits > 1 ? least_digits - 1 : 1);
    mx_text_add_byte(text, "0123456789abcdef"[number % 16]);
}

void mx_text_add_quoted(struct mx_text *text, const char *bytes, size_t length) {
    mx_text_add_byte(text, '"');
    for (size_t i = 0; i < length && i < LONGEST_QUOTE; i++)
        mx_text_add_byte(text,
                         (unsigned char)bytes[i] < ' ' || bytes[i] == '\x7f' ? '?' : bytes[i]);
    if (length > LONGEST_QUOTE) mx_text_add(text, "...");
    mx_text_add_byte(text, '"');
}

void mx_text_copy(char *field, size_t size, const char *string) {
    struct mx_text text = mx_text_in(field, size);
    mx_text_add(&text, string);
}
