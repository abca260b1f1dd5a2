/* Where an inspection gets its names from. */
#include "tests/cli/symbol_server.h"
#include "tests/inspect/subject.h"

#include <string.h>

TestSuite(names, .fini = end_subject);

static char *shell(const char *script) {
    return MUST("sh", "-ec", format("cd '%s'; %s", scratch_dir(), script)).out;
}

/* Makes `app` and `app.debug` in the scratch folder, and returns their build id. */
static char *split_program(void) {
    return shell(format("objcopy --only-keep-debug '%1$s' app.debug;"
                        "objcopy --strip-all --add-gnu-debuglink=app.debug '%1$s' app;"
                        "printf %%s $(readelf -n app | sed -n 's/.*Build ID: //p')",
                        program_path("hung")));
}

static void assert_named(const char *text) {
    assert_contains(text, "holds first_lock and waits for second_lock at forwards() hung.c:");
}

Test(names, a_nameless_thread_is_called_by_its_function_however_deep_it_is) {
    char *text = inspect_as_text(SUBJECT("hung", "deep"));
    assert_contains(text, "\"parse_request\" has been waiting");
    assert_contains(text, "\"main\" has held the mutex");
}

Test(names, come_from_the_processs_own_root) {
#define UNSHARE "unshare", "--map-root-user", "--mount"
    if (child_run((struct command){.argv = LIST(UNSHARE, "true")}).status != 0)
        cr_skip_test("this user may not make namespaces");
    split_program();
    char *script = "mkdir box; mount -t tmpfs none box; mv app app.debug box; exec box/app cycle";
    int pid = start_subject(
        (struct command){.argv = LIST(UNSHARE, "sh", "-ec", script), .directory = scratch_dir()});
    cr_assert_str_empty(files_in(scratch_path("box")));
    assert_named(inspect_as_text(pid));
}

Test(names, come_from_a_sysroot) {
    char *id = split_program(), *folder = format("root/usr/lib/debug/.build-id/%.2s", id);
    shell(format("mkdir -p %s; mv app.debug %s/%s.debug", folder, folder, id + 2));
    int pid = start_subject((struct command){.argv = LIST(scratch_path("app"), "cycle")});
    assert_lacks(inspect_as_text(pid), "first_lock");
    assert_named(MUST(cli_path(), "inspect", "--long-wait=20ms", "--sysroot", scratch_path("root"),
                      format("%d", pid))
                     .out);
}

Test(names, come_from_debuginfod_only_on_request) {
    shell(format("mv app.debug %s", split_program()));
    int pid = start_subject((struct command){.argv = LIST(scratch_path("app"), "cycle")});
    struct symbol_server *server = symbol_server_start(scratch_dir());
    for (const char *const *option = LIST("--all", "--debuginfod"); *option; option++) {
        cr_assert_eq(server->connections, 0);
        struct outcome run = child_run((struct command){
            .argv = LIST(cli_path(), "inspect", "--long-wait=20ms", *option, format("%d", pid)),
            .env = LIST(format("DEBUGINFOD_URLS=%s", server->url), "no_proxy=*",
                        format("DEBUGINFOD_CACHE_PATH=%s", scratch_path("cache")))});
        assert_status(run, 0);
        if (strcmp(*option, "--debuginfod") == 0) assert_named(run.out);
    }
}
