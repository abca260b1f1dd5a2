#include "cli/launch/rules.h"

#include "cli/launch/linked.h"
#include "cli/launch/settings.h"
#include "cli/message.h"
#include "cli/symbols/lookup.h"
#include "shim/base/settings.h"

#include <string.h>

struct translation {
    struct arena *arena;
    const char *typed;
    bool is_option; /* and not the environment's */
    char *const *argv;
    bool debuginfod;
    struct launch_guess guess; /* made when the first name is met */
    GHashTable *modules;       /* by path */
};

char **split_outside_brackets(const char *text, char separator) {
    GPtrArray *pieces = g_ptr_array_new();
    int depth = 0;
    for (const char *start = text, *at = text;; at++) {
        if (*at == '<' || *at == '(') depth++;
        if ((*at == '>' || *at == ')') && depth > 0) depth--;
        if (*at && (*at != separator || depth > 0)) continue;
        g_ptr_array_add(pieces, g_strndup(start, at - start));
        if (!*at) break;
        start = at + 1;
    }
    g_ptr_array_add(pieces, NULL);
    return (char **)g_ptr_array_free(pieces, FALSE);
}

#define REFUSE(translation, ...)                                \
    refuse_algo((translation)->typed, (translation)->is_option, \
                arena_printf((translation)->arena, __VA_ARGS__))

static struct module *module_at(struct translation *translation, const char *path) {
    struct module *module = g_hash_table_lookup(translation->modules, path);
    if (!module) {
        module = module_open_file(translation->arena, path, translation->debuginfod);
        g_hash_table_insert(translation->modules, g_strdup(path), module);
    }
    return module;
}

static struct lookup look_in(struct translation *translation, const GPtrArray *files,
                             const struct wanted *wanted) {
    g_autoptr(GPtrArray) modules = g_ptr_array_new();
    for (guint i = 0; i < files->len; i++)
        g_ptr_array_add(modules, module_at(translation, files->pdata[i]));
    return look_up_lock(translation->arena, modules, wanted);
}

static const GPtrArray *programs_of(struct translation *translation) {
    if (!translation->guess.programs) translation->guess = launch_guess(translation->argv);
    return translation->guess.programs;
}

/* The first program that has a lock of this name decides, or else the first that has the name. */
static struct lookup look_in_programs(struct translation *translation, const GPtrArray *programs,
                                      const struct wanted *wanted) {
    struct lookup best = {0};
    for (guint i = 0; i < programs->len && !best.has_locks; i++) {
        g_autoptr(GPtrArray) files = linked_files(&translation->guess, programs->pdata[i]);
        struct lookup found = look_in(translation, files, wanted);
        if (found.has_locks || (!best.fault && (found.fault || found.similar))) best = found;
    }
    return best;
}

static _Noreturn void refuse_unknown(struct translation *translation, const GPtrArray *programs,
                                     const struct wanted *wanted, const char *similar) {
    if (programs->len == 0)
        REFUSE(translation,
               "%s is not a dynamically linked program in which %s could be looked up. Put the "
               "binary first, as in path/to/app:%s.",
               translation->argv[0], wanted->name, wanted->name);
    g_autoptr(GString) text = g_string_new(NULL);
    g_string_printf(text, "There is no static variable %s%s%s in ", wanted->name,
                    wanted->source ? " from " : "", wanted->source ? wanted->source : "");
    bool is_stripped = true;
    for (guint i = 0; i < programs->len; i++) {
        const struct module *program = module_at(translation, programs->pdata[i]);
        g_string_append_printf(text, "%s, ", program->name);
        is_stripped = is_stripped && module_is_stripped(program);
    }
    g_string_append_printf(text, "or the libraries that %s. ",
                           programs->len > 1 ? "they link" : "it links");
    if (similar && !wanted->source)
        g_string_append_printf(text, "Did you mean %s? ", similar);
    else if (is_stripped)
        g_string_append_printf(text, "%s stripped of symbols. ",
                               programs->len > 1 ? "They are" : "It is");
    REFUSE(translation,
           "%sBefore = comes rwlock, spinlock, a lock's name or ID as `mxshim report` prints it, "
           "or for another binary path/to/app:NAME. A lock on the heap has only an ID.",
           text->str);
}

/* The colon of SOURCE:NAME, or NULL. */
static char *lone_colon(char *text) {
    for (char *at = text; (at = strchr(at, ':')); at += 2)
        if (at[1] != ':') return at;
    return NULL;
}

/* A report calls a member "state+0x40" if it has no debug information, so an ID may be a name. */
static bool is_surely_id(struct translation *translation, const char *subject) {
    g_autofree char *module = g_strndup(subject, strrchr(subject, '+') - subject);
    if (g_str_has_prefix(module, "heap@") || strstr(module, ".so")) return true;
    const GPtrArray *programs = programs_of(translation);
    for (guint i = 0; i < programs->len; i++)
        if (strcmp(strrchr(programs->pdata[i], '/') + 1, module) == 0) return true;
    return false;
}

static const char *ids_of(struct translation *translation, char *subject, struct wanted wanted) {
    if (!*subject) return subject;
    if (g_regex_match_simple(" (made|first locked|first used) in |->|^\\*", subject, 0, 0))
        REFUSE(translation, "A lock on the heap has no name before the program runs: use the ID "
                            "that a report gives it, such as heap@app+0x11d9.");
    bool may_be_id = strchr(subject, '+') && !strchr(subject, ':');
    if (g_str_has_prefix(subject, "heap@") || (may_be_id && is_surely_id(translation, subject)))
        return subject;

    char *colon = lone_colon(subject);
    if (colon) wanted.source = arena_keep(translation->arena, g_strndup(subject, colon - subject));
    wanted.name = colon ? colon + 1 : subject;
    wanted.name += strspn(wanted.name, " &:");
    const GPtrArray *programs = programs_of(translation);
    g_autoptr(GPtrArray) given = g_ptr_array_new_with_free_func(g_free);
    char *binary = wanted.source ? binary_as_loaded(wanted.source) : NULL;
    if (binary) {
        g_ptr_array_add(given, binary);
        programs = given;
        wanted.source = NULL;
    } else if (wanted.source && strchr(wanted.source, '/')) {
        wanted.source = strrchr(wanted.source, '/') + 1;
    }
    struct lookup found = look_in_programs(translation, programs, &wanted);
    if (found.ids) return found.ids;
    if (may_be_id && !found.has_locks) return subject;
    if (found.fault) REFUSE(translation, "%s", found.fault);
    refuse_unknown(translation, programs, &wanted, found.similar);
}

/* Asks the library's parser which kind of lock the algorithm is for, and exits if for none. */
static struct wanted wanted_by(const struct translation *translation, const char *algo) {
    g_autofree char *trial = g_strconcat("app+0x0=", algo, NULL);
    struct mx_rule rule = check_algo(trial, translation->typed, translation->is_option).rules[0];
    return (struct wanted){
        .takes_mutex = !rule.rw_algo, .takes_rwlock = !rule.algo, .most = MX_MOST_RULES};
}

/* Slashes part the locks of a rule, but they also occur in path/to/app:NAME. */
static GPtrArray *subjects_of(const char *text) {
    GPtrArray *subjects = g_ptr_array_new_with_free_func(g_free);
    g_auto(GStrv) pieces = split_outside_brackets(text, '/');
    for (char **first = pieces, **last; *first; first = last + 1) {
        g_autoptr(GString) joined = g_string_new(NULL);
        for (last = first; last[1] && !lone_colon(*last); last++)
            g_string_append_printf(joined, "%s/", *last);
        if (!lone_colon(*last) || !g_file_test(g_strchug(joined->str), G_FILE_TEST_IS_DIR)) {
            last = first;
            *joined->str = '\0';
        }
        g_ptr_array_add(subjects, g_strstrip(g_strconcat(joined->str, *last, NULL)));
    }
    return subjects;
}

static char *translate_item(struct translation *translation, const char *item) {
    const char *equals = strrchr(item, '=');
    if (!equals) return g_strdup(item);
    g_autofree char *left = g_strstrip(g_strndup(item, equals - item));
    if (!g_ascii_strcasecmp(left, "rwlock") || !g_ascii_strcasecmp(left, "spinlock"))
        return g_strdup(item);
    struct wanted wanted = wanted_by(translation, equals + 1);
    g_autoptr(GPtrArray) subjects = subjects_of(left);
    g_autoptr(GString) rule = g_string_new(NULL);
    bool has_names = false;
    for (guint i = 0; i < subjects->len; i++) {
        const char *ids = ids_of(translation, subjects->pdata[i], wanted);
        g_string_append_printf(rule, "%s%s", i ? "/" : "", ids);
        has_names = has_names || ids != subjects->pdata[i];
    }
    return has_names ? g_strconcat(rule->str, equals, NULL) : g_strdup(item);
}

char *algo_for_program(const char *typed, char *const *argv, bool debuginfod) {
    g_autofree char *value = typed ? algo_from_typed(typed) : g_strdup(g_getenv("MX_ALGO"));
    if (!value) return NULL;
    struct translation translation = {
        .arena = arena_new(),
        .typed = value,
        .is_option = typed != NULL,
        .argv = argv,
        .debuginfod = debuginfod,
        .modules = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, module_close),
    };
    g_auto(GStrv) items = split_outside_brackets(value, ',');
    for (char **item = items; *item; item++) {
        g_autofree char *before = *item;
        *item = translate_item(&translation, before);
    }
    char *algo = g_strjoinv(",", items);
    check_algo(algo, value, translation.is_option);
    if (translation.guess.programs) launch_guess_clear(&translation.guess);
    g_hash_table_unref(translation.modules);
    arena_free(translation.arena);
    if (!typed && strcmp(algo, value) == 0) g_clear_pointer(&algo, g_free);
    return algo;
}
