#include "shim/base/settings_shake.h"

#include "shim/base/settings_refusal.h"

enum { DEFAULT_WITHIN_MS = 200 };

static bool take_word(const char **text, const char *word) {
    size_t length = strlen(word);
    if (strncmp(*text, word, length) != 0) return false;
    *text += length;
    return true;
}

static bool take_number(const char **text, unsigned base, uint64_t most, uint64_t *number) {
    static const char digits[] = "0123456789abcdef";
    const char *at = *text;
    *number = 0;
    for (const char *digit; (digit = memchr(digits, *at, base)); at++) {
        uint64_t value = digit - digits;
        if (*number > (most - value) / base) return false;
        *number = *number * base + value;
    }
    if (at == *text) return false;
    *text = at;
    return true;
}

bool mx_shake_list_next(const char **list, uint32_t *number, uint32_t *thread) {
    const char *at = *list;
    uint64_t first, second = UINT32_MAX;
    if (!take_number(&at, 16, UINT32_MAX, &first)) return false;
    if (take_word(&at, ".") && !take_number(&at, 10, UINT32_MAX - 1, &second)) return false;
    take_word(&at, "/");
    *list = at;
    *number = first;
    *thread = second;
    return true;
}

static const char *take_list(const char **text) {
    const char *start = *text;
    for (uint32_t number, thread; mx_shake_list_next(text, &number, &thread);) continue;
    return start;
}

static bool parse(const char *text, struct mx_shake_settings *settings) {
    if (!take_number(&text, 10, UINT64_MAX, &settings->seed)) return false;
    if (take_word(&text, ",meet=")) settings->meet = take_list(&text);
    if (take_word(&text, ",within=") &&
        !take_number(&text, 10, MX_SHAKE_LONGEST_WITHIN_MS, &settings->within_ms))
        return false;
    if (take_word(&text, ",only=")) settings->only = take_list(&text);
    return text[strspn(text, " \t\r\n")] == '\0';
}

bool mx_shake_settings_parse(const char *value, struct mx_shake_settings *settings,
                             struct mx_text *error) {
    const char *text = value + strspn(value, " \t\r\n");
    *settings = (struct mx_shake_settings){.is_on = *text, .within_ms = DEFAULT_WITHIN_MS};
    if (!settings->is_on || parse(text, settings)) return true;
    mx_settings_begin_refusal("MX_SHAKE", value, strlen(value), error);
    mx_text_add(error,
                "Choose a whole number as the seed, or a value that `mxshim shake` printed.");
    return false;
}
