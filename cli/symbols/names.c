#include "cli/symbols/names.h"

#include "cli/text.h"

#include <glib.h>
#include <libiberty/demangle.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_NAME_WITH_TEMPLATES = 60 };

/* Turns each outermost <...> into <>. The brackets of operator<< and its kin are not templates. */
static void drop_template_arguments(GString *name) {
    size_t kept = 0, depth = 0;
    bool in_operator = false;
    for (size_t i = 0; i < name->len; i++) {
        char c = name->str[i];
        if (i >= 8 && strncmp(&name->str[i - 8], "operator", 8) == 0) in_operator = true;
        if (!strchr("<>=-", c)) in_operator = false;
        if (c == '>' && !in_operator && depth > 0) depth--;
        if (depth == 0) name->str[kept++] = c;
        if (c == '<' && !in_operator) depth++;
    }
    g_string_truncate(name, kept);
}

char *name_from_symbol(const char *symbol) {
    /* Suffixes such as .cold, .isra.0 and @GLIBC_2.34 mean nothing in the source. */
    g_autofree char *bare = g_strndup(symbol, *symbol ? 1 + strcspn(symbol + 1, ".@") : 0);
    char *demangled = cplus_demangle(bare, DMGL_AUTO);
    if (!demangled) demangled = cplus_demangle(symbol, DMGL_AUTO);
    g_autoptr(GString) name = g_string_new(demangled ? demangled : bare);
    free(demangled);
    g_string_replace(name, "(anonymous namespace)::", "", 0);
    g_string_replace(name, "[abi:cxx11]", "", 0);
    if (name->len > MAX_NAME_WITH_TEMPLATES) drop_template_arguments(name);
    return text_printable(name->str, name->len);
}

bool name_is_standard(const char *function, const char *file) {
    static const char *const prefixes[] = {"std::", "__gnu_cxx::", "__gthread_", "__libcpp_"};
    for (size_t i = 0; function && i < G_N_ELEMENTS(prefixes); i++)
        if (g_str_has_prefix(function, prefixes[i])) return true;
    return file && strstr(file, "/include/") && strstr(file, "/c++/");
}

bool frame_is_runtime(const struct frame *frame) {
    static const char *const modules[] = {"libc.so.", "libstdc++.so.", "libc++.so.", "ld-linux",
                                          "[vdso]"};
    for (size_t i = 0; i < G_N_ELEMENTS(modules); i++)
        if (g_str_has_prefix(frame->address, modules[i])) return true;
    return name_is_standard(frame->function, frame->file) ||
           g_strcmp0(frame->function, "_start") == 0;
}

/* "TimedWait" and "timed_wait" both become " timed wait ". */
static char *words_of(const char *identifier) {
    GString *words = g_string_new(" ");
    for (const char *c = identifier; *c; c++) {
        bool hump = c > identifier && g_ascii_isupper(*c) &&
                    (g_ascii_islower(c[-1]) || g_ascii_islower(c[1]));
        if ((hump || !g_ascii_isalpha(*c)) && words->str[words->len - 1] != ' ')
            g_string_append_c(words, ' ');
        if (g_ascii_isalpha(*c)) g_string_append_c(words, g_ascii_tolower(*c));
    }
    if (words->str[words->len - 1] != ' ') g_string_append_c(words, ' ');
    return g_string_free(words, FALSE);
}

static bool sounds_like(const char *identifier, GRegex **compiled, const char *pattern) {
    if (!*compiled) *compiled = g_regex_new(pattern, 0, 0, NULL);
    g_autofree char *words = words_of(identifier);
    return g_regex_match(*compiled, words, 0, NULL);
}

bool name_is_thread_starter(const char *function) {
    static GRegex *starter;
    /* pfs_spawn_thread, g_thread_proxy, QThreadPrivate::start, StartThreadWrapper, _pt_root */
    return sounds_like(function, &starter,
                       " trampoline |^(?=.* (p?thread|thr|pt) )"
                       ".* (spawn|start|starter|proxy|entry|wrapper|launch|bootstrap|root) ");
}

bool name_is_lock_wrapper(const char *function) {
    static GRegex *lock_class, *lock_function;
    g_autoptr(GString) plain = g_string_new(function);
    drop_template_arguments(plain);
    g_auto(GStrv) parts = g_strsplit(plain->str, "::", 0);
    guint count = g_strv_length(parts);
    if (count == 0) return false;

    /* port::Mutex::Lock, MutexLock::MutexLock, CondVar::Wait */
    if (count > 1 && sounds_like(parts[count - 2], &lock_class,
                                 " (mutex|lock|locker|guard|cond|cond ?var|condition( variable)?)"
                                 "( base| impl)? $"))
        return true;
    /* item_lock, PR_Lock, uv_mutex_init, cond_wait; but not work_under_lock */
    return sounds_like(parts[count - 1], &lock_function,
                       "(?<! with| under| the| hold| holding| without) (try|timed|re)?lock"
                       "( impl| internal| slow| mutex| guard| new)? $|"
                       " (mutex|mtx|cond|cnd) (init|new|create|enter|acquire|(timed ?)?wait) ");
}
