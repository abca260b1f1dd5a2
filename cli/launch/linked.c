#include "cli/launch/linked.h"

#include "cli/symbols/roots.h"

#include <gelf.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { SCRIPT_BYTES = 16384, MAX_PROGRAMS = 16, MAX_SCRIPT_DEPTH = 3 };

char *loader_of(const char *path) {
    int fd = open_regular_file(path);
    if (fd < 0) return NULL;
    elf_version(EV_CURRENT);
    Elf *elf = elf_begin(fd, ELF_C_READ_MMAP, NULL);
    char *loader = NULL;
    size_t size;
    const char *bytes = elf ? elf_rawfile(elf, &size) : NULL;
    GElf_Phdr segment;
    for (int i = 0; bytes && !loader && gelf_getphdr(elf, i, &segment); i++)
        if (segment.p_type == PT_INTERP && segment.p_offset < size)
            loader =
                g_strndup(bytes + segment.p_offset, MIN(segment.p_filesz, size - segment.p_offset));
    elf_end(elf);
    close(fd);
    return loader;
}

/* The kernel resolves the links to a program, but the loader keeps a library's name. */
char *binary_as_loaded(const char *path) {
    g_autofree char *loader = loader_of(path);
    if (loader) return realpath(path, NULL);
    char magic[SELFMAG];
    int fd = open_regular_file(path);
    if (fd < 0) return NULL;
    bool is_elf = read(fd, magic, SELFMAG) == SELFMAG && memcmp(magic, ELFMAG, SELFMAG) == 0;
    close(fd);
    return is_elf ? absolute_path(path) : NULL;
}

static bool is_executable(const char *path) {
    return g_file_test(path, G_FILE_TEST_IS_REGULAR) && access(path, X_OK) == 0;
}

static char *find_in_path(const struct launch_guess *guess, const char *word) {
    if (strchr(word, '/')) return is_executable(word) ? g_strdup(word) : NULL;
    const char *list = g_environ_getenv(guess->environment, "PATH");
    g_auto(GStrv) folders = g_strsplit(list ? list : "/bin:/usr/bin", ":", 0);
    for (char **folder = folders; *folder; folder++) {
        g_autofree char *path = g_build_filename(**folder ? *folder : ".", word, NULL);
        if (is_executable(path)) return g_steal_pointer(&path);
    }
    return NULL;
}

static void add_word(struct launch_guess *guess, const char *word, int depth);

/* Only words with a slash, or after exec, count: the rest are mostly the shell's everyday tools. */
static void add_script(struct launch_guess *guess, const char *path, bool is_surely_one,
                       int depth) {
    char text[SCRIPT_BYTES + 1] = "";
    g_autofree char *folder = g_path_get_dirname(path);
    int fd = open_regular_file(path);
    if (fd < 0) return;
    bool is_script = read(fd, text, SCRIPT_BYTES) > 0 && (is_surely_one || *text == '#');
    close(fd);
    if (!is_script) return;
    g_auto(GStrv) words = g_strsplit_set(text, " \t\r\n\"';&|()!", 0);
    const char *previous = "";
    for (char **word = words; *word; word++) {
        const char *slash = strchr(*word, '/');
        if (slash ||
            (**word && (g_str_equal(previous, "exec") || g_str_has_suffix(previous, "/env"))))
            add_word(guess, *word, depth);
        /* As in "$(dirname "$0")/bin/app". */
        g_autofree char *beside = slash ? g_build_filename(folder, slash, NULL) : NULL;
        if (beside) add_word(guess, beside, depth);
        if (**word) previous = *word;
    }
}

static void add_word(struct launch_guess *guess, const char *word, int depth) {
    g_autofree char *found = find_in_path(guess, word);
    g_autofree char *path = found ? realpath(found, NULL) : NULL;
    if (!path || guess->programs->len == MAX_PROGRAMS ||
        g_ptr_array_find_with_equal_func(guess->programs, path, g_str_equal, NULL))
        return;
    g_autofree char *loader = loader_of(path);
    if (loader)
        g_ptr_array_add(guess->programs, g_steal_pointer(&path));
    else if (depth < MAX_SCRIPT_DEPTH)
        add_script(guess, path, false, depth + 1);
}

static void add_argument(struct launch_guess *guess, const char *word) {
    const char *equals = strchr(word, '=');
    if (equals && (g_str_has_prefix(word, "PATH=") || g_str_has_prefix(word, "LD_LIBRARY_PATH="))) {
        g_autofree char *name = g_strndup(word, equals - word);
        guess->environment = g_environ_setenv(guess->environment, name, equals + 1, TRUE);
    } else if (g_str_has_suffix(word, ".sh") && g_file_test(word, G_FILE_TEST_EXISTS)) {
        add_script(guess, word, true, 1);
    } else {
        add_word(guess, word, 0);
    }
}

struct launch_guess launch_guess(char *const *argv) {
    struct launch_guess guess = {g_ptr_array_new_with_free_func(g_free), g_get_environ()};
    add_word(&guess, argv[0], 0);
    for (char *const *argument = argv + 1; *argument; argument++) {
        bool is_command = argument[-1][0] == '-' && g_str_has_suffix(argument[-1], "c");
        g_auto(GStrv) words = NULL;
        if (!is_command || !g_shell_parse_argv(*argument, NULL, &words, NULL))
            add_argument(&guess, *argument);
        for (char **word = words; word && *word; word++)
            add_argument(&guess, g_strchomp(g_strdelimit(*word, ";&", ' ')));
    }
    return guess;
}

void launch_guess_clear(struct launch_guess *guess) {
    g_ptr_array_unref(guess->programs);
    g_strfreev(guess->environment);
}

/* Only the loader knows where it will find each library. With --list it runs none of their code. */
GPtrArray *linked_files(const struct launch_guess *guess, const char *program) {
    GPtrArray *files = g_ptr_array_new_with_free_func(g_free);
    g_ptr_array_add(files, g_strdup(program));
    g_autofree char *loader = loader_of(program), *listing = NULL;
    char *argv[] = {loader, "--list", (char *)program, NULL};
    if (!loader || !g_spawn_sync(NULL, argv, guess->environment, G_SPAWN_STDERR_TO_DEV_NULL, NULL,
                                 NULL, &listing, NULL, NULL, NULL))
        return files;
    /* "\tlibc.so.6 => /lib/libc.so.6 (0x7f00)", or the path alone. */
    for (char *rest = listing, *line; (line = strsep(&rest, "\n"));) {
        char *end = g_strrstr(line, " (0x"), *arrow = strstr(line, " => ");
        if (!end) continue;
        *end = '\0';
        const char *path = arrow && arrow < end ? arrow + strlen(" => ") : g_strchug(line);
        if (arrow || strchr(path, '/')) g_ptr_array_add(files, g_strdup(path));
    }
    return files;
}
