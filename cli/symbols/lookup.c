#include "cli/symbols/lookup.h"

#include "cli/symbols/members.h"
#include "cli/symbols/names.h"
#include "shim/identity/ids.h"

#include <inttypes.h>
#include <pthread.h>

enum { MAX_LISTED = 6, MAX_SCANNED_BYTES = 1 << 20 };

/* A variable whose name begins the one that is wanted. */
struct candidate {
    struct module *module;
    uint64_t address, size;
    const char *name;
    const char *rest; /* of the wanted name */
    bool is_whole;    /* no namespace or class was left out */
    bool is_exported;
    bool is_excluded;   /* it is not from the wanted source */
    Dwarf_Die *die;     /* may be NULL */
    const char *source; /* the base name of the file that defines it; may be NULL */
    const char *ids, *fault;
    bool has_locks;
};

struct survey {
    struct arena *arena;
    const struct wanted *wanted;
    const char *typed; /* the wanted name, squeezed */
    struct module *module;
    GArray *candidates;
    const char *similar;
};

/* Without spaces, or the () of a function that has a static variable. Free with g_free. */
static char *squeezed(const char *name) {
    GString *text = g_string_new(name);
    g_string_replace(text, " ", "", 0);
    g_string_replace(text, "()", "", 0);
    return g_string_free(text, FALSE);
}

/* Whether the two differ only in case, and by a letter more, less, changed or swapped. */
static bool is_slip_of(const char *a, const char *b) {
    while (*a && g_ascii_tolower(*a) == g_ascii_tolower(*b)) a++, b++;
    if (!*a || !*b) return strlen(a) + strlen(b) <= 1;
    return !g_ascii_strcasecmp(a + 1, b + 1) || !g_ascii_strcasecmp(a + 1, b) ||
           !g_ascii_strcasecmp(a, b + 1) ||
           (a[0] == b[1] && a[1] == b[0] && !g_ascii_strcasecmp(a + 2, b + 2));
}

static void add_candidate(struct survey *survey, struct candidate new) {
    new.die = module_variable_die(new.module, new.address);
    new.is_exported = module_exports(new.module, new.address);
    const char *file = new.die ? module_declaring_file(new.die) : NULL;
    new.source = file ? arena_keep(survey->arena, g_path_get_basename(file)) : NULL;
    const char *source = survey->wanted->source;
    bool is_from_source =
        !source || g_strcmp0(source, new.source) == 0 || strcmp(source, new.module->name) == 0;
    for (guint i = 0; i < survey->candidates->len; i++) {
        struct candidate *old = &g_array_index(survey->candidates, struct candidate, i);
        if (old->module == new.module && old->address == new.address) return;
        if (!old->is_exported || !new.is_exported || strcmp(old->name, new.name) != 0) continue;
        /* The loader binds both to the first. That may be the program's copy of a library's
         * variable, and then only the library knows its type. */
        if (!old->die) old->die = new.die;
        if (is_from_source) old->is_excluded = false;
        return;
    }
    new.is_excluded = !is_from_source;
    g_array_append_val(survey->candidates, new);
}

static void consider(const char *symbol, uint64_t address, uint64_t size, void *pointer) {
    struct survey *survey = pointer;
    g_autofree char *name = name_from_symbol(symbol), *whole = squeezed(name);
    g_autofree char *head = g_strndup(survey->typed, strcspn(survey->typed, ".[+"));
    for (const char *tail = whole; tail; tail = strstr(tail, "::"), tail = tail ? tail + 2 : NULL) {
        if (!survey->similar && size >= sizeof(pthread_mutex_t) && is_slip_of(tail, head))
            survey->similar = arena_printf(survey->arena, "%s", name);
        const char *rest =
            g_str_has_prefix(survey->typed, tail) ? survey->typed + strlen(tail) : "?";
        if (!*tail || (*rest && !strchr(".[+", *rest))) continue;
        add_candidate(survey, (struct candidate){.module = survey->module,
                                                 .address = address,
                                                 .size = size,
                                                 .name = arena_printf(survey->arena, "%s", name),
                                                 .rest = rest,
                                                 .is_whole = tail == whole});
        return;
    }
}

static void add_id(struct survey *survey, struct candidate *candidate, uint64_t offset) {
    struct mx_text id = MX_TEXT(MX_REC_ID_SIZE);
    mx_id_add_address(&id, candidate->module->raw_name, candidate->address + offset);
    candidate->ids = arena_printf(survey->arena, "%s%s%s", candidate->ids ? candidate->ids : "",
                                  candidate->ids ? "/" : "", id.bytes);
    candidate->has_locks = true;
}

/* Where types do not say where the locks are, any name that a report would print is taken. */
static bool add_as_printed(struct survey *survey, struct candidate *candidate) {
    if (candidate->size < sizeof(pthread_mutex_t)) return false;
    uint64_t last = candidate->size - sizeof(pthread_mutex_t);
    if (!*candidate->rest || g_str_has_prefix(candidate->rest, "+0x")) {
        guint64 offset = 0;
        if (*candidate->rest &&
            !g_ascii_string_to_unsigned(candidate->rest + 3, 16, 0, last, &offset, NULL))
            return false;
        add_id(survey, candidate, offset);
        return true;
    }
    g_autofree char *printed = g_strconcat(candidate->name, candidate->rest, NULL);
    for (uint64_t offset = 0; offset <= MIN(last, MAX_SCANNED_BYTES); offset += sizeof(long)) {
        if (g_strcmp0(module_variable(candidate->module, candidate->address + offset), printed))
            continue;
        add_id(survey, candidate, offset);
        return true;
    }
    return false;
}

static void list_item(GString *list, unsigned *count, const char *format, ...) G_GNUC_PRINTF(3, 4);
static void list_item(GString *list, unsigned *count, const char *format, ...) {
    if (++*count > MAX_LISTED + 1) return;
    if (*count > 1) g_string_append(list, ", ");
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *item = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    g_string_append(list, *count > MAX_LISTED ? "and more" : item);
}

#define FAULT(...) (candidate->fault = arena_printf(survey->arena, __VA_ARGS__))

/* Lists each path once, and returns how many there are. */
static unsigned list_paths(const struct candidate *candidate, const GArray *locks, GString *list) {
    g_autoptr(GHashTable) seen = g_hash_table_new(g_str_hash, g_str_equal);
    unsigned count = 0;
    for (guint i = 0; i < locks->len; i++) {
        const struct member *lock = &g_array_index(locks, struct member, i);
        if (g_hash_table_add(seen, (void *)lock->path))
            list_item(list, &count, "%s%s", candidate->name, lock->path);
    }
    return count;
}

static void choose_locks(struct survey *survey, struct candidate *candidate, const GArray *all) {
    const struct wanted *wanted = survey->wanted;
    g_autoptr(GArray) locks = g_array_new(FALSE, FALSE, sizeof(struct member));
    for (guint i = 0; i < all->len; i++) {
        const struct member *lock = &g_array_index(all, struct member, i);
        if ((lock->kind == KIND_MUTEX && wanted->takes_mutex) ||
            (lock->kind == KIND_RWLOCK && wanted->takes_rwlock))
            g_array_append_vals(locks, lock, 1);
    }
    candidate->has_locks = locks->len > 0;
    g_autoptr(GString) paths = g_string_new(NULL);
    enum lock_kind kind = g_array_index(all, struct member, 0).kind;
    if (locks->len == 0)
        FAULT("%s is a%s %s. %s", wanted->name, kind == KIND_RWLOCK ? "n" : "", kind_name(kind),
              kind == KIND_MUTEX      ? "Choose a mutex's algorithm, such as bounded."
              : kind == KIND_RWLOCK   ? "Choose an rwlock's algorithm, such as phase-fair."
              : kind == KIND_SPINLOCK ? "Those are swapped all together, by spinlock=park."
                                      : "Only mutexes and rwlocks can be swapped.");
    else if (list_paths(candidate, locks, paths) > 1)
        FAULT("%s has several locks. Choose from: %s.", wanted->name, paths->str);
    else if (locks->len > wanted->most)
        FAULT("%s is more than the %zu locks that rules can name. Give a subscript, or swap all "
              "locks by leaving the name out.",
              wanted->name, wanted->most);
    for (guint i = 0; !candidate->fault && i < locks->len; i++)
        add_id(survey, candidate, g_array_index(locks, struct member, i).offset);
}

static void explain_lack(struct survey *survey, struct candidate *candidate,
                         const struct members *members) {
    const char *name = survey->wanted->name;
    if (members->is_pointer) {
        FAULT("%s %s a pointer. A lock on the heap has no name before the program runs: use the ID "
              "that a report gives it, such as heap@app+0x11d9.",
              name, members->is_there ? "is" : "is reached through");
    } else if (members->is_there) {
        FAULT("%s is not a mutex or rwlock, and has none in it.", name);
    } else {
        g_autoptr(GArray) locks = members_named(survey->arena, candidate->die, "", 0).locks;
        g_autoptr(GString) paths = g_string_new(NULL);
        bool has_some = list_paths(candidate, locks, paths) > 0;
        FAULT("%s has no %s.%s%s%s", candidate->name, candidate->rest,
              has_some ? " Its locks are: " : "", paths->str, has_some ? "." : "");
    }
}

static void examine(struct survey *survey, struct candidate *candidate) {
    if (!candidate->die) {
        if (add_as_printed(survey, candidate)) return;
        if (!*candidate->rest || *candidate->rest == '+')
            FAULT("%s is too small to hold a mutex or rwlock there.", candidate->name);
        else
            FAULT("Finding %s in %s takes debug information: build %s with -g.", candidate->rest,
                  candidate->name, candidate->module->name);
        return;
    }
    /* Room for the condvars and the like that lie between the locks of an array. */
    struct members members =
        members_named(survey->arena, candidate->die, candidate->rest, 64 * survey->wanted->most);
    g_autoptr(GArray) locks = members.locks;
    bool may_be_hidden = members.is_opaque || strchr(candidate->rest, '+');
    if (locks->len)
        choose_locks(survey, candidate, locks);
    else if (!may_be_hidden || !add_as_printed(survey, candidate))
        explain_lack(survey, candidate, &members);
}

static int merit_of(const struct candidate *candidate) {
    return 2 * candidate->has_locks + candidate->is_whole;
}

static const char *ambiguity(struct survey *survey, const GPtrArray *best) {
    g_autoptr(GString) list = g_string_new(NULL);
    unsigned count = 0;
    for (guint i = 0; i < best->len; i++) {
        const struct candidate *candidate = best->pdata[i];
        list_item(list, &count, "%s:%s%s%s%s%s",
                  candidate->source ? candidate->source : candidate->module->name, candidate->name,
                  candidate->rest, candidate->ids ? " (" : "", candidate->ids ? candidate->ids : "",
                  candidate->ids ? ")" : "");
    }
    return arena_printf(survey->arena,
                        "%u variables are called %s. Give one of these, or its ID: %s.", best->len,
                        survey->wanted->name, list->str);
}

struct lookup look_up_lock(struct arena *arena, const GPtrArray *modules,
                           const struct wanted *wanted) {
    g_autoptr(GArray) candidates = g_array_new(FALSE, FALSE, sizeof(struct candidate));
    struct survey survey = {arena, wanted, arena_keep(arena, squeezed(wanted->name)),
                            .candidates = candidates};
    for (guint i = 0; i < modules->len; i++)
        module_visit_variables(survey.module = modules->pdata[i], consider, &survey);

    g_autoptr(GPtrArray) best = g_ptr_array_new();
    for (guint i = 0; i < candidates->len; i++) {
        struct candidate *candidate = &g_array_index(candidates, struct candidate, i);
        if (candidate->is_excluded) continue;
        examine(&survey, candidate);
        int lead = best->len ? merit_of(candidate) - merit_of(best->pdata[0]) : 1;
        if (lead > 0) g_ptr_array_set_size(best, 0);
        if (lead >= 0) g_ptr_array_add(best, candidate);
    }
    if (best->len == 0) return (struct lookup){.similar = survey.similar};
    const struct candidate *first = best->pdata[0];
    if (best->len > 1 && first->has_locks)
        return (struct lookup){.fault = ambiguity(&survey, best), .has_locks = true};
    return (struct lookup){first->ids, first->fault, .has_locks = first->has_locks};
}
