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

/* Controls, surrogates, and the characters that are invisible or reorder the text around them. */
static bool is_hidden(uint32_t code) {
    static const uint32_t ranges[][2] = {
        {0, 0x1F},        {0x7F, 0x9F},         {0xAD, 0xAD},     {0x61C, 0x61C},
        {0x200B, 0x200F}, {0x2028, 0x202E},     {0x2060, 0x206F}, {0xD800, 0xDFFF},
        {0xFEFF, 0xFEFF}, {0xE0000, UINT32_MAX}};
    for (size_t i = 0; i < sizeof ranges / sizeof *ranges; i++)
        if (ranges[i][0] <= code && code <= ranges[i][1]) return true;
    return false;
}

/* The size of the UTF-8 character at `bytes`, or 0 if it is malformed or hidden. */
static size_t visible_size(const unsigned char *bytes, size_t length) {
    static const uint32_t least_code[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    if (*bytes < 0x80) return !is_hidden(*bytes);
    size_t size = *bytes >= 0xF0 ? 4 : *bytes >= 0xE0 ? 3 : 2;
    if (*bytes < 0xC0 || *bytes > 0xF4 || size > length) return 0;
    uint32_t code = *bytes & (0x7F >> size);
    for (size_t i = 1; i < size; i++) {
        if ((bytes[i] & 0xC0) != 0x80) return 0;
        code = code << 6 | (bytes[i] & 0x3F);
    }
    return code < least_code[size] || is_hidden(code) ? 0 : size;
}

void mx_text_add_quoted(struct mx_text *text, const char *bytes, size_t length) {
    mx_text_add_byte(text, '"');
    size_t at = 0, start = text->length;
    while (at < length && text->length - start < LONGEST_QUOTE && !text->cut) {
        size_t size = visible_size((const unsigned char *)bytes + at, length - at);
        if (!size) {
            mx_text_add(text, "\\x");
            mx_text_add_hex(text, (unsigned char)bytes[at++], 2);
        }
        for (; size > 0; size--) mx_text_add_byte(text, bytes[at++]);
    }
    if (at < length) mx_text_add(text, "...");
    mx_text_add_byte(text, '"');
}

void mx_text_copy(char *field, size_t size, const char *string) {
    struct mx_text text = mx_text_in(field, size);
    mx_text_add(&text, string);
}
