#include "tests/support/files.h"

#include <criterion/criterion.h>
#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/support/text.h"

/* A suite is $(BUILD)/tests/FOLDER/suite, so it finds its build wherever that is. */
static char *above_suite(int levels, const char *prefix, const char *relative) {
    char path[PATH_MAX];
    cr_assert(realpath("/proc/self/exe", path), "cannot find the test binary: %m");
    while (levels--) *strrchr(path, '/') = '\0';
    return format("%s/%s%s", path, prefix, relative);
}

char *source_path(const char *relative) { return format("%s/%s", MX_SOURCE_DIR, relative); }
char *build_path(const char *relative) { return above_suite(3, "", relative); }
char *program_path(const char *name) { return above_suite(1, "programs/", name); }
char *shim_path(void) {
    const char *variant = getenv("TEST_LIBRARY");
    return build_path(variant ? variant : "libmxshim.so");
}

char *cli_path(void) { return build_path("mxshim"); }

static char *scratch;
static pid_t scratch_owner;

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place) {
    (void)status, (void)type, (void)place;
    remove(path);
    return 0;
}

static void remove_scratch(void) {
    enum { OPEN_FOLDERS = 16 };
    if (getpid() == scratch_owner) nftw(scratch, remove_entry, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS);
}

const char *scratch_dir(void) {
    if (!scratch) {
        scratch = above_suite(1, "", "scratch-XXXXXX");
        cr_assert(mkdtemp(scratch), "cannot make %s: %m", scratch);
        scratch_owner = getpid();
        atexit(remove_scratch);
    }
    return scratch;
}

char *scratch_path(const char *relative) { return format("%s/%s", scratch_dir(), relative); }

char *read_file(const char *path, size_t *size) {
    FILE *file = fopen(path, "rbe");
    if (!file) cr_assert_fail("cannot read %s: %m", path);
    char *contents = NULL, block[BUFSIZ];
    size_t total = 0;
    FILE *copy = open_memstream(&contents, &total);
    for (size_t got; (got = fread(block, 1, sizeof block, file)) > 0;) fwrite(block, 1, got, copy);
    fclose(copy);
    fclose(file);
    if (size) *size = total;
    return contents;
}

void write_file(const char *path, const void *contents, size_t size) {
    FILE *file = fopen(path, "wbe");
    cr_assert(file, "cannot create %s: %m", path);
    size_t written = fwrite(contents, 1, size, file);
    cr_assert(fclose(file) == 0 && written == size, "cannot write %s: %m", path);
}
