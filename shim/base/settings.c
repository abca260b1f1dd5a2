#include "shim/base/settings.h"

#include "shim/base/settings_refusal.h"

#include <string.h>

#define ALGO_NAME(id, name, ...) name,
const char *const mx_algo_names[] = {"glibc", MX_ALGORITHMS(ALGO_NAME) NULL};
const char *const mx_rw_algo_names[] = {"glibc", MX_RW_ALGORITHMS(ALGO_NAME) NULL};
const char *const mx_spin_algo_names[] = {"glibc", "park", NULL};

static const char *const wait_modes[] = {[MX_WAIT_AUTO] = "auto",
                                         [MX_WAIT_SPIN] = "spin",
                                         [MX_WAIT_YIELD] = "yield",
                                         [MX_WAIT_PARK] = "park",
                                         NULL};

enum { EVERY_ALGO = MX_ALGO_COUNT, RECORDING, SWAPPED_RWLOCKS, BYPASSERS, FIXED_SEATS };

/* A value is the index of one of `choices`, or if there are none, a whole number up to `most`. */
struct setting {
    const char *name;
    size_t offset;
    const char *const *choices;
    uint32_t most, fallback;
    uint32_t applies_to; /* an mx_algo_index, or one of those above */
};

#define FIELD(member) offsetof(struct mx_settings, member)

/* docs/performance.md says how the defaults were chosen. */
static const struct setting table[] = {
    {"MX_ALGO", FIELD(algo), mx_algo_names, 0, MX_INDEX_glibc, EVERY_ALGO},
    {"MX_WAIT", FIELD(options.wait), wait_modes, 0, MX_WAIT_AUTO, EVERY_ALGO},
    {"MX_BYPASS", FIELD(options.bypass), NULL, MX_MOST_BYPASS, 1500, BYPASSERS},
    {"MX_PATIENCE_US", FIELD(options.patience_us), NULL, MX_MOST_PATIENCE_US, 800,
     MX_INDEX_bounded},
    {"MX_FISCHER_DELAY_NS", FIELD(options.fischer_delay_ns), NULL, 1000000000, 200,
     MX_INDEX_fischer},
    {"MX_NUMA_NODES", FIELD(simulated_nodes), NULL, 1024, 0, MX_INDEX_cna},
    {"MX_SEATS", FIELD(options.seats), NULL, MX_MOST_SEATS, 0, FIXED_SEATS},
    {"MX_READER_PATIENCE_MS", FIELD(options.reader_patience_ms), NULL, 1000000000, 50,
     SWAPPED_RWLOCKS},
    {"MX_TRACE", FIELD(trace), NULL, 1, 0, RECORDING},
    {"MX_LOCK_ORDER", FIELD(lock_order), NULL, 1, 0, RECORDING},
    {"MX_VERBOSE", FIELD(verbose), NULL, 1, 0, EVERY_ALGO},
};

enum { SETTINGS = sizeof table / sizeof *table };

struct span {
    const char *bytes;
    size_t length;
};

static bool is_space(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }

static struct span trim(struct span span) {
    while (span.length > 0 && is_space(span.bytes[0])) span.bytes++, span.length--;
    while (span.length > 0 && is_space(span.bytes[span.length - 1])) span.length--;
    return span;
}

/* Empty if the variable is not set. */
static struct span lookup(char *const *environment, const char *name) {
    size_t length = strlen(name);
    for (; *environment; environment++) {
        if (strncmp(*environment, name, length) != 0 || (*environment)[length] != '=') continue;
        const char *value = *environment + length + 1;
        return (struct span){value, strlen(value)};
    }
    return (struct span){"", 0};
}

static char fold(char c) {
    if (c == '_') return '-';
    return c >= 'A' && c <= 'Z' ? (char)(c - 'A' + 'a') : c;
}

static bool spells(struct span typed, const char *word) {
    if (typed.length != strlen(word)) return false;
    for (size_t i = 0; i < typed.length; i++)
        if (fold(typed.bytes[i]) != word[i]) return false;
    return true;
}

static bool parse_choice(struct span typed, const char *const *choices, uint32_t *index) {
    for (*index = 0; choices[*index]; ++*index)
        if (spells(typed, choices[*index])) return true;
    return false;
}

static bool parse_number(struct span typed, uint32_t most, uint32_t *result) {
    uint64_t number = 0;
    for (size_t i = 0; i < typed.length; i++) {
        if (typed.bytes[i] < '0' || typed.bytes[i] > '9') return false;
        number = number * 10 + (uint64_t)(typed.bytes[i] - '0');
        if (number > most) return false;
    }
    *result = (uint32_t)number;
    return true;
}

static void add_names(const char *const *names, struct mx_text *text) {
    for (const char *const *name = names; *name; name++) {
        if (name != names) mx_text_add(text, ", ");
        mx_text_add(text, *name);
    }
}

static void add_assignment(const char *subject, const char *name, struct mx_text *text) {
    mx_text_add(text, subject);
    mx_text_add(text, "=");
    mx_text_add(text, name);
}

static void list_choices(const char *const *choices, struct mx_text *error) {
    mx_text_add(error, "Choose one of: ");
    add_names(choices, error);
}

static bool explain(const struct setting *setting, struct span typed, struct mx_text *error) {
    mx_settings_begin_refusal(setting->name, typed.bytes, typed.length, error);
    if (setting->choices) {
        list_choices(setting->choices, error);
    } else {
        mx_text_add(error,
                    setting->most == 1 ? "Choose 0 or " : "Choose a whole number from 0 to ");
        mx_text_add_number(error, setting->most);
    }
    mx_text_add(error, ".");
    return false;
}

/* Takes what precedes the separator off `rest`, whose bytes become NULL after the last piece. */
static struct span split(struct span *rest, char separator) {
    const char *end = memchr(rest->bytes, separator, rest->length);
    struct span piece = {rest->bytes, end ? (size_t)(end - rest->bytes) : rest->length};
    *rest = end ? (struct span){end + 1, rest->length - piece.length - 1} : (struct span){0};
    return trim(piece);
}

/* Adds them in lower case, and without leading zeros if it is an address. */
static bool add_hex_digits(struct mx_text *id, struct span digits, bool is_address) {
    while (is_address && digits.length > 1 && digits.bytes[0] == '0')
        digits.bytes++, digits.length--;
    for (size_t i = 0; i < digits.length; i++) {
        if (!strchr("0123456789abcdef", fold(digits.bytes[i]))) return false;
        mx_text_add_byte(id, fold(digits.bytes[i]));
    }
    return digits.length > 0;
}

/* [heap@]MODULE+0xADDRESS[.HASH], where MODULE may itself hold a plus, as libstdc++ does. */
static bool parse_id(struct span typed, struct mx_text *id) {
    const char *plus = memrchr(typed.bytes, '+', typed.length), *end = typed.bytes + typed.length;
    if (!plus || plus == typed.bytes || end - plus < 3 || plus[1] != '0' || fold(plus[2]) != 'x')
        return false;
    for (const char *at = typed.bytes; at < plus; at++) {
        if (*at <= ' ' || *at > '~') return false;
        mx_text_add_byte(id, *at);
    }
    mx_text_add(id, "+0x");
    struct span rest = {plus + 3, end - (plus + 3)};
    if (!add_hex_digits(id, split(&rest, '.'), true)) return false;
    if (rest.bytes) {
        mx_text_add(id, ".");
        if (strncmp(id->bytes, "heap@", 5) != 0 || !add_hex_digits(id, rest, false)) return false;
    }
    return !id->cut;
}

/* Returns what is wrong, or NULL. */
static const char *add_rule(struct mx_settings *settings, struct span ids, uint32_t algo,
                            uint32_t rw_algo) {
    uint32_t number = settings->rule_count ? settings->rules[settings->rule_count - 1].number : 0;
    while (ids.bytes) {
        if (settings->rule_count == MX_MOST_RULES) return "It names too many mutexes.";
        struct mx_rule *rule = &settings->rules[settings->rule_count++];
        struct mx_text id = mx_text_in(rule->id, sizeof rule->id);
        rule->number = number + 1;
        rule->algo = algo;
        rule->rw_algo = rw_algo;
        struct span typed = split(&ids, '/');
        if (!typed.length) return "It has a stray slash. Slashes go between IDs.";
        if (!parse_id(typed, &id))
            return "Name a mutex by the ID that `mxshim report` prints, such as app+0x4040.";
        for (const struct mx_rule *earlier = settings->rules; earlier < rule; earlier++)
            if ((earlier->algo != algo || earlier->rw_algo != rw_algo) &&
                strcmp(earlier->id, rule->id) == 0)
                return "It gives one mutex two algorithms.";
    }
    return NULL;
}

/* The kinds of lock besides the mutex, whose default is given as KIND=NAME. */
static const struct kind {
    const char *name;
    size_t offset;
    const char *const *choices;
} kinds[] = {
    {"rwlock", FIELD(rw_algo), mx_rw_algo_names},
    {"spinlock", FIELD(spin_algo), mx_spin_algo_names},
};

enum { KINDS = sizeof kinds / sizeof *kinds };

/* One reading of MX_ALGO. */
struct reading {
    struct span typed;
    struct mx_settings *settings;
    struct mx_text *error;
    bool was_given[KINDS];
};

static bool refuse(const struct reading *reading, const char *fault) {
    mx_settings_begin_refusal("MX_ALGO", reading->typed.bytes, reading->typed.length,
                              reading->error);
    mx_text_add(reading->error, fault);
    return false;
}

static bool refuse_name(const struct reading *reading, const char *const *choices,
                        const char *ending) {
    refuse(reading, "");
    list_choices(choices, reading->error);
    mx_text_add(reading->error, ending);
    return false;
}

static bool parse_kind(struct reading *reading, const struct kind *kind, struct span name) {
    uint32_t *value = (uint32_t *)((char *)reading->settings + kind->offset), index;
    if (!parse_choice(name, kind->choices, &index)) {
        refuse_name(reading, kind->choices, ", after ");
        mx_text_add(reading->error, kind->name);
        mx_text_add(reading->error, "=.");
        return false;
    }
    if (reading->was_given[kind - kinds] && *value != index)
        return refuse(reading, "It gives one kind of lock two algorithms.");
    reading->was_given[kind - kinds] = true;
    *value = index;
    return true;
}

static bool parse_rule(struct reading *reading, struct span ids, struct span name) {
    uint32_t algo = MX_INDEX_glibc, rw_algo = MX_RW_INDEX_glibc, index;
    if (!memchr(ids.bytes, '+', ids.length))
        return refuse(reading, "Before = comes rwlock, spinlock, or the ID that `mxshim report` "
                               "prints, such as app+0x4040. `mxshim run -a` also takes a name.");
    if (parse_choice(name, mx_algo_names, &index)) {
        algo = index;
    } else if (parse_choice(name, mx_rw_algo_names, &index)) {
        rw_algo = index;
    } else {
        refuse_name(reading, mx_algo_names, ". Or for an rwlock: ");
        add_names(mx_rw_algo_names + 1, reading->error);
        mx_text_add(reading->error, ".");
        return false;
    }
    const char *fault = add_rule(reading->settings, ids, algo, rw_algo);
    return !fault || refuse(reading, fault);
}

static bool parse_bare_name(struct reading *reading, struct span name, bool is_first) {
    if (!name.length)
        return refuse(reading, "Commas go between parts, as in ticket,rwlock=task-fair.");
    if (parse_choice(name, mx_algo_names, &reading->settings->algo))
        return is_first ||
               refuse(reading,
                      "It takes one bare name, which comes first. `mxshim compare` takes several.");
    for (const struct kind *kind = kinds; kind < kinds + KINDS; kind++) {
        uint32_t index;
        if (!parse_choice(name, kind->choices, &index) || index == 0) continue;
        refuse(reading, "That algorithm is not for mutexes. Write ");
        add_assignment(kind->name, kind->choices[index], reading->error);
        mx_text_add(reading->error, ".");
        return false;
    }
    if (is_first) return refuse_name(reading, mx_algo_names, ".");
    return refuse(reading, "After the first name come rules, as in glibc,app+0x4040=bounded.");
}

/* NAME,KIND=NAME,ID=NAME,... where the first NAME may be left out, and the rest are in any order.
 */
static bool parse_algo_and_rules(struct reading *reading) {
    for (struct span rest = reading->typed; rest.bytes;) {
        bool is_first = rest.bytes == reading->typed.bytes;
        struct span name = split(&rest, ','), subject = split(&name, '=');
        const struct kind *kind = kinds;
        while (kind < kinds + KINDS && !spells(subject, kind->name)) kind++;
        bool is_valid = !name.bytes            ? parse_bare_name(reading, subject, is_first)
                        : kind < kinds + KINDS ? parse_kind(reading, kind, trim(name))
                                               : parse_rule(reading, subject, trim(name));
        if (!is_valid) return false;
    }
    return true;
}

static bool parse_setting(const struct setting *setting, struct span typed,
                          struct mx_settings *settings, struct mx_text *error) {
    uint32_t *value = (uint32_t *)((char *)settings + setting->offset);
    *value = setting->fallback;
    if (typed.length == 0) return true;
    if (value == &settings->algo)
        return parse_algo_and_rules(
            &(struct reading){.typed = typed, .settings = settings, .error = error});
    bool is_valid = setting->choices ? parse_choice(typed, setting->choices, value)
                                     : parse_number(typed, setting->most, value);
    return is_valid || explain(setting, typed, error);
}

/* NULL if the value is blank. A name that white space or a line end follows is copied to `room`. */
static const char *file_name(struct span value, char room[MX_FILE_NAME_SIZE]) {
    struct span typed = trim(value);
    if (!typed.length) return NULL;
    if (!typed.bytes[typed.length] || typed.length >= MX_FILE_NAME_SIZE) return typed.bytes;
    room[typed.length] = '\0';
    return memcpy(room, typed.bytes, typed.length);
}

bool mx_settings_parse(char *const *environment, struct mx_settings *settings,
                       struct mx_text *error) {
    memset(settings, 0, FIELD(record_room));
    settings->algo_was_given = trim(lookup(environment, "MX_ALGO")).length > 0;
    settings->record = file_name(lookup(environment, "MX_RECORD"), settings->record_room);
    /* Only the library and the command set this one, which ends in a folder's exact name. */
    struct span tree = lookup(environment, "MX_RECORD_TREE");
    settings->record_tree = tree.length ? tree.bytes : NULL;
    settings->shake_log = file_name(lookup(environment, "MX_SHAKE_LOG"), settings->shake_log_room);
    if (!mx_shake_settings_parse(lookup(environment, "MX_SHAKE").bytes, &settings->shake, error))
        return false;
    for (const struct setting *setting = table; setting < table + SETTINGS; setting++)
        if (!parse_setting(setting, trim(lookup(environment, setting->name)), settings, error))
            return false;
    if (!(settings->trace || settings->lock_order) || settings->record) return true;
    mx_settings_begin_refusal(settings->trace ? "MX_TRACE" : "MX_LOCK_ORDER", "1", 1, error);
    mx_text_add(error, "Set MX_RECORD=FILE as well, or choose 0.");
    return false;
}

static bool swaps_rwlocks(const struct mx_settings *settings) {
    for (uint32_t i = 0; i < settings->rule_count; i++)
        if (settings->rules[i].rw_algo != MX_RW_INDEX_glibc) return true;
    return settings->rw_algo != MX_RW_INDEX_glibc;
}

static bool applies_under(const struct setting *setting, uint32_t algo) {
    if (setting->applies_to != BYPASSERS) return setting->applies_to == algo;
    return algo == MX_INDEX_bounded || algo == MX_INDEX_malthusian || algo == MX_INDEX_cna;
}

static bool applies(const struct setting *setting, const struct mx_settings *settings) {
    if (setting->applies_to == FIXED_SEATS) return settings->options.seats != 0;
    if (setting->applies_to == RECORDING) return settings->record != NULL;
    if (setting->applies_to == SWAPPED_RWLOCKS) return swaps_rwlocks(settings);
    for (uint32_t i = 0; i < settings->rule_count; i++)
        if (applies_under(setting, settings->rules[i].algo)) return true;
    return setting->applies_to == EVERY_ALGO || applies_under(setting, settings->algo);
}

static void describe_rules(const struct mx_settings *settings, struct mx_text *text) {
    for (const struct kind *kind = kinds; kind < kinds + KINDS; kind++) {
        uint32_t index = *(const uint32_t *)((const char *)settings + kind->offset);
        if (index == 0) continue;
        mx_text_add(text, ",");
        add_assignment(kind->name, kind->choices[index], text);
    }
    for (uint32_t i = 0; i < settings->rule_count; i++) {
        mx_text_add(text, ",");
        add_assignment(settings->rules[i].id, mx_rule_algo_name(&settings->rules[i]), text);
    }
}

void mx_settings_describe(const struct mx_settings *settings, struct mx_text *text) {
    for (const struct setting *setting = table; setting < table + SETTINGS; setting++) {
        if (!applies(setting, settings)) continue;
        uint32_t value = *(const uint32_t *)((const char *)settings + setting->offset);
        mx_text_add(text, " ");
        mx_text_add(text, setting->name);
        mx_text_add(text, "=");
        if (setting->choices)
            mx_text_add(text, setting->choices[value]);
        else
            mx_text_add_number(text, value);
        if (setting->offset == FIELD(algo)) describe_rules(settings, text);
    }
    if (settings->shake.is_on) {
        mx_text_add(text, " MX_SHAKE=");
        mx_text_add_number(text, settings->shake.seed);
    }
    if (!settings->record) return;
    mx_text_add(text, " MX_RECORD=");
    mx_text_add_quoted(text, settings->record, strlen(settings->record));
}
