/* Programs that cannot be run under the library, and what the command says of each. */
#include "tests/cli/driver.h"

#include <dlfcn.h>
#include <elf.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/stat.h>

static char *executable(const char *name, const void *contents, size_t size) {
    char *path = scratch_path(name);
    write_file(path, contents, size);
    cr_assert_eq(chmod(path, 0700), 0);
    return path;
}

static char *script(const char *text) { return executable("script", text, strlen(text)); }

/* A program that does nothing, built by that compiler with one more flag. */
static char *built_by(const char *compiler, const char *flag) {
    if (child_run((struct command){.argv = LIST("sh", "-c", "command -v \"$0\"", compiler)}).status)
        cr_skip_test("there is no %s here", compiler);
    char *path = scratch_path("app");
    assert_exits_with(
        0, child_run((struct command){.argv = LIST(compiler, flag, "-o", path, "-x", "c", "-"),
                                      .input = "int main(void) { return 0; }"}));
    return path;
}

static void assert_says(struct outcome run, int status, const char *words) {
    assert_status(run, status);
    assert_contains(run.err, words);
}

Test(unreachable, a_musl_program_is_refused_before_it_starts) {
    char *program = built_by("musl-gcc", "-O0"), *its_script = script(format("#!%s\n", program));
    MUST(program);
    for (const char *const *command = LIST("run", "compare", "shake"); *command; command++) {
        struct outcome run = MXSHIM(*command, program);
        assert_says(run, 2, "app is built for musl");
        cr_assert_eq(count_of(run.err, "musl,"), 1);
        assert_lacks(run.err, "Error relocating");
        assert_says(MXSHIM(*command, its_script), 2, "app, which is built for musl");
    }
}

Test(unreachable, a_musl_program_behind_a_wrapper_is_named) {
    char *program = built_by("musl-gcc", "-O0");
    const char *words = "app cannot start under mxshim: it is built for musl";
    assert_says(MXSHIM("run", "env", program), 127, words);
    assert_says(MXSHIM("compare", "sh", "-c", format("exec %s", program)), 2, words);
    assert_says(MXSHIM("shake", script(format("#!/bin/sh\n%s\n", program))), 2, words);
    assert_lacks(MUST(cli_path(), "run", "ls", program).err, "musl");
}

Test(unreachable, a_script_is_judged_by_its_interpreter) {
    char *path = script(format("#! %s -x\n", program_path("static")));
    const char *words = "static, which is statically linked";
    assert_contains(MXSHIM("run", path).err, words);
    assert_says(MXSHIM("compare", path), 2, words);
}

Test(unreachable, a_program_for_another_processor_is_named) {
    size_t size;
    Elf64_Ehdr *file = (Elf64_Ehdr *)read_file(program_path("napper"), &size);
    file->e_machine = EM_S390;
    assert_says(MXSHIM("shake", executable("app", file, size)), 2, "another kind of processor");
}

Test(unreachable, a_file_that_exists_is_not_said_to_be_missing) {
    assert_says(MXSHIM("run", script("#!/bin/sh\r\ntrue\r\n")), 127,
                "/bin/sh\\x0d, which does not exist (\\x0d is a carriage return");
    assert_says(MXSHIM("compare", script("#!/no/such/shell\n")), 127,
                "/no/such/shell, which does not exist");
    assert_says(MXSHIM("run", built_by("cc", "-Wl,--dynamic-linker=/no/such/ld.so")), 127,
                "needs the loader /no/such/ld.so");
    assert_says(MXSHIM("run", scratch_dir()), 126, "it is a folder");
}

Test(unreachable, glibcs_loader_as_a_command_is_no_static_program) {
    Dl_info loader;
    cr_assert(dladdr((void *)getauxval(AT_BASE), &loader));
    assert_lacks(MUST(cli_path(), "run", loader.dli_fname, "/bin/true").err, "statically");
}
