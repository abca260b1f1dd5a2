/* Where names come from: other roots, living processes, split files and debuginfod. */
#include "tests/cli/driver.h"
#include "tests/cli/symbol_server.h"

#include <signal.h>
#include <string.h>

#define WRAPPERS program_path("wrappers")

/* Runs a script in the scratch folder. */
static char *shell(const char *script) {
    return MUST("sh", "-ec", format("cd '%s'; %s", scratch_dir(), script)).out;
}

static char *build_id(const char *path) {
    return shell(format("printf %%s $(readelf -n '%s' | sed -n 's/.*Build ID: //p')", path));
}

static char *by_build_id(const char *root, const char *file) {
    char *id = build_id(file), *folder = format("%s/usr/lib/debug/.build-id/%.2s", root, id);
    shell(format("mkdir -p %s", folder));
    return format("%s/%s.debug", folder, id + 2);
}

/* It takes the variable's type, and the inlined calls of the lock guard. */
static void assert_fully_named(const char *json) {
    json_t *report = parse_json(json);
    assert_text(named(report, "mutexes", "store::cache.shards[1][2].guard"),
                "threads.0.longest_wait.site",
                site_of("store::evict", "wrappers.cc", "standard waiter's"));
    assert_lacks(json, "without names");
}

static char *report_under(const char *root) {
    return MUST(cli_path(), "report", "--json", "--sysroot", scratch_path(root), recording_path())
        .out;
}

/* Records bin/app, and then moves bin/ to where it would be under root/, which it returns. */
static char *record_and_move(void) {
    RECORD(scratch_path("bin/app"));
    char *inside = format("root%s", shell("printf %s \"$(pwd -P)\""));
    shell(format("mkdir -p '%s'; mv bin '%s'", inside, inside));
    return format("'%s/bin'", inside);
}

static void make_stripped_app(const char *program) {
    shell(format("mkdir bin; objcopy --only-keep-debug '%s' app.debug;"
                 "objcopy --strip-all --add-gnu-debuglink=app.debug '%s' bin/app",
                 program, program));
}

Test(symbol_files, a_sysroot_has_the_binary_and_keeps_its_links_to_itself) {
    shell(format("mkdir bin; cp '%s' bin/app", WRAPPERS));
    char *bin = record_and_move();
    assert_contains(MUST(cli_path(), "report", recording_path()).out, "--sysroot");
    assert_fully_named(report_under("root"));
    shell(format("mkdir root/opt; mv %s/app root/opt/real; ln -s /../opt/./hop %s/app;"
                 "ln -s ../../../opt/real root/opt/hop",
                 bin, bin));
    assert_fully_named(report_under("root"));
    shell(format("ln -sf '%s' root/opt/hop", WRAPPERS));
    assert_contains(report_under("root"), "cannot be read (No such file");
    shell("ln -sf /opt/hop root/opt/hop");
    assert_contains(report_under("root"), "cannot be read (Too many levels");
    shell(format("rm root/opt/hop; cp '%s' root/opt/hop", program_path("wrappers-O0")));
    assert_contains(report_under("root"), "its build id differs");
    assert_lacks(report_under("root"), "store::");
    assert_exits_with(2, MXSHIM("report", "--sysroot", scratch_path("no"), recording_path()));
    assert_exits_with(2, MXSHIM("report", "--sysroot", recording_path(), recording_path()));
}

Test(symbol_files, a_sysroot_has_debug_files_by_link_and_by_build_id) {
    make_stripped_app(WRAPPERS);
    char *bin = record_and_move(), *indexed = by_build_id("root", "app.debug");
    shell(format("objcopy --only-keep-debug '%s' %s", program_path("wrappers-O0"), indexed));
    assert_lacks(report_under("root"), "store::");
    shell(format("mkdir %s/.debug; cp app.debug %s/.debug", bin, bin));
    assert_fully_named(report_under("root"));
    shell(format("rm -r %s; mv app.debug root; ln -sf /app.debug %s", bin, indexed));
    assert_fully_named(report_under("root"));
}

Test(symbol_files, without_a_build_id_a_checksum_tells_the_debug_file) {
    make_stripped_app(program_path("wrappers-no-build-id"));
    char *bin = record_and_move();
    shell(format("cp app.debug %s; touch --date='+1 minute' %s/app", bin, bin));
    assert_fully_named(report_under("root"));
    assert_contains(report_under("root"), "If it was rebuilt");
    shell(format("echo >>%s/app.debug", bin));
    assert_lacks(report_under("root"), "store::");
}

static void make_app_with_shared_part(void) {
    shell(format("cp '%s' one; cp one two; dwz -m shared -M /usr/lib/debug/.dwz/shared one two",
                 WRAPPERS));
    make_stripped_app("one");
}

Test(symbol_files, a_sysroot_has_the_part_that_dwz_shares) {
    make_app_with_shared_part();
    shell("mv app.debug bin");
    record_and_move();
    assert_contains(report_under("root"), ".dwz/shared, which is missing");
    shell("mkdir -p root/usr/lib/debug/.dwz; mv shared root/usr/lib/debug/.dwz");
    assert_fully_named(report_under("root"));
}

Test(symbol_files, split_dwarf_gives_all_names_wherever_its_files_went) {
    for (const char *const *version = LIST("4", "5"); *version; version++) {
        /* These were told that they were built in /nowhere. */
        char *program = program_path(format("wrappers-split%s", *version));
        shell(format("rm -rf bin root; mkdir bin; cp '%s' bin/app", program));
        RECORD(program);
        assert_fully_named(MUST(cli_path(), "report", "--json", recording_path()).out);

        record_and_move();
        char *without = report_under("root");
        assert_contains(without, ".dwo is missing");
        assert_contains(without, "store::evict()");
        char *written = format("root/nowhere/wrappers-split%s.dwo", *version);
        shell(format("mkdir root/nowhere; cp '%s.dwo' %s", program, written));
        assert_fully_named(report_under("root"));
        shell(format("cp '%s.dwo' %s",
                     program_path(**version == '4' ? "wrappers-split5" : "wrappers-split4"),
                     written));
        assert_contains(report_under("root"), ".dwo was rebuilt");
    }
}

Test(symbol_files, a_rebuilt_program_is_not_told_to_build_with_g) {
    shell(format("cp '%s' app", program_path("scenes")));
    RECORD(scratch_path("app"), "slow-holder");
    shell(format("cp '%s' app", WRAPPERS));
    char *report = MUST(cli_path(), "report", recording_path()).out;
    assert_contains(report, "was rebuilt since the recording");
    assert_lacks(report, "build with -g");
}

static struct child start_holding(const char *const *argv) {
    struct child child = child_start(
        (struct command){.argv = argv, .env = LIST(format("MX_RECORD=%s", recording_path()))});
    cr_assert(child_await_output(&child, "holding"));
    return child;
}

static void assert_named_and_end(struct child *child) {
    assert_text(named(json_report(recording_path()), "mutexes", "scene_lock"), "holders.0.site",
                site_of("main", "vault.cc", "the lasting hold"));
    kill(-child->pid, SIGKILL);
    child_finish(child);
}

Test(symbol_files, a_living_process_still_has_the_binary_that_was_replaced) {
    shell(format("cp '%s' app", program_path("vault")));
    struct child child = start_holding(
        LIST("env", format("LD_PRELOAD=%s", shim_path()), scratch_path("app"), "hold"));
    shell(format("rm app; cp '%s' app", WRAPPERS));
    assert_named_and_end(&child);
    assert_contains(MUST(cli_path(), "report", recording_path()).out, "was rebuilt");
}

Test(symbol_files, a_process_in_a_container_is_named_from_its_own_root) {
#define UNSHARE "unshare", "--map-root-user", "--mount", "--pid", "--fork", "--mount-proc"
    if (child_run((struct command){.argv = LIST(UNSHARE, "true")}).status != 0)
        cr_skip_test("this user may not make namespaces");
    make_stripped_app(program_path("vault"));
    char *script = format("cd '%s'; mkdir box; mount -t tmpfs none box; cp bin/app app.debug box;"
                          "LD_PRELOAD='%s' exec box/app hold",
                          scratch_dir(), shim_path());
    struct child child = start_holding(LIST(UNSHARE, "sh", "-ec", script));
    cr_assert_str_empty(files_in(scratch_path("box")));
    assert_named_and_end(&child);
}

/* Each run has an empty cache, and no server or proxy but the test's own. */
static struct outcome run_with(const char *url, const char *const *argv) {
    static int runs;
    return child_run((struct command){
        .argv = argv,
        .env = LIST(format("DEBUGINFOD_URLS=%s", url), "no_proxy=*",
                    format("DEBUGINFOD_CACHE_PATH=%s/cache%d", scratch_dir(), runs++))});
}

static struct outcome report_with(const char *url, const char *option) {
    return run_with(url, LIST(cli_path(), "report", "--json", option, recording_path()));
}

Test(symbol_files, debuginfod_is_asked_only_on_request) {
    make_app_with_shared_part();
    RECORD(scratch_path("bin/app"));
    struct symbol_server *server = symbol_server_start(scratch_dir());
    shell(format("cp app.debug %s; mv shared %s", build_id("app.debug"), build_id("shared")));
    assert_lacks(report_with(server->url, "--all").out, "store::");
    cr_assert_eq(server->connections, 0);
    assert_fully_named(report_with(server->url, "--debuginfod").out);
    shell("rm bin/app");
    assert_fully_named(report_with(server->url, "--debuginfod").out);
}

Test(symbol_files, debuginfod_gives_the_names_in_a_rule) {
    make_stripped_app(WRAPPERS);
    struct symbol_server *server = symbol_server_start(scratch_dir());
    shell(format("cp app.debug %s", build_id("app.debug")));
    struct outcome run = run_with(
        server->url, LIST(cli_path(), "run", "--debuginfod", "-o", recording_path(), "-a",
                          "store::cache.shards[1][2].guard=ticket", scratch_path("bin/app")));
    assert_status(run, 0);
    json_t *report = parse_json(report_with(server->url, "--debuginfod").out);
    assert_text(named(report, "mutexes", "store::cache.shards[1][2].guard"), "algo", "ticket");
}

Test(symbol_files, debuginfod_failures_are_explained) {
    make_stripped_app(WRAPPERS);
    RECORD(scratch_path("bin/app"));
    struct outcome unset = report_with("", "--debuginfod");
    assert_status(unset, 2);
    assert_contains(unset.err, "set DEBUGINFOD_URLS");
    struct symbol_server *server = symbol_server_start(scratch_dir());
    assert_contains(report_with(server->url, "--debuginfod").out,
                    "app got no symbols from debuginfod: no server has them");
    shell(format("cp '%s' %s", program_path("wrappers-O0"), build_id("app.debug")));
    char *wrong = report_with(server->url, "--debuginfod").out;
    assert_contains(wrong, "a file of another build");
    assert_lacks(wrong, "store::");
}
