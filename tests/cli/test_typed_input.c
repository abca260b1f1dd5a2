/* Variables, options and file names with slips or control characters in them. */
#include "tests/cli/driver.h"

#include <glib.h>
#include <string.h>
#include <unistd.h>

/* ESC, BEL, CR, the one-character CSI in UTF-8 and as a bare byte, and a right-to-left override. */
#define CONTROLS "\033[2J\a\r\xc2\x9b\x9b\xe2\x80\xae\xe2\x80\xac!"

static struct outcome preloaded(const char *const *settings) {
    return child_run((struct command){
        .argv = LIST("true"), .env = settings, .preload = shim_path(), .directory = scratch_dir()});
}

static struct outcome launched(const char *const *settings) {
    return child_run((struct command){.argv = LIST(cli_path(), "run", "true"), .env = settings});
}

static void assert_refused(struct outcome run, const char *cause) {
    assert_status(run, 2);
    assert_contains(run.err, cause);
}

static void assert_printable(struct outcome run) {
    char *text = format("%s%s", run.out, run.err);
    cr_assert(g_utf8_validate(text, -1, NULL), "%s", run.summary);
    for (const char *at = text; *at; at = g_utf8_next_char(at))
        cr_assert(*at == '\n' || g_unichar_isprint(g_utf8_get_char(at)), "%s", run.summary);
    assert_contains(text, "\\x1b[2J");
}

Test(typed_input, the_library_and_the_command_name_a_slip_in_a_variable) {
    static const char *const cases[][2] = {
        {"MX_ALGO=ticket,", "stray comma"},
        {"MX_ALGO=,ticket", "stray comma"},
        {"MX_ALGO=ticket, ,rwlock=task-fair", "stray comma"},
        {"MX_ALGO=rwlock=task-fair,\r", "stray comma"},
        {"MX_SHAKE=7,", "stray comma"},
        {"MX_BYPASS=7,", "stray comma"},
        {"MX_ALGO=true+0x10/=mcs", "stray slash"},
        {"MX_ALGO=ticket,mcs", "one bare name"},
        {"MX_ALGO=ticket;", "semicolon"},
        {"MX_ALGO=\"ticket\"", "quotes"},
        {"MX_WAIT=park # for now", "comment"},
        {"MX_ALGO=ticket\xc2\xa0", "not ASCII"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        assert_refused(preloaded(LIST(cases[i][0])), cases[i][1]);
        assert_refused(launched(LIST(cases[i][0])), cases[i][1]);
    }
    assert_refused(MXSHIM("shake", "-a", "ticket,", "true"), "stray comma");
    assert_lacks(preloaded(LIST("MX_ALGO=ticket,rwlock=fair")).err, "stray");
}

Test(typed_input, a_line_end_changes_no_variable) {
    char *expected = NULL;
    for (const char *const *end = LIST("", "\r", "\r\n"); *end; end++) {
        const char *settings[] = {"MX_ALGO=bounded", "MX_WAIT=park",    "MX_BYPASS=9",
                                  "MX_RECORD=a.mx",  "MX_TRACE=1",      "MX_SHAKE=7",
                                  "MX_VERBOSE=1",    "MX_LOCK_ORDER=1", NULL};
        for (const char **setting = settings; *setting; setting++)
            *setting = format("%s%s", *setting, *end);
        struct outcome run = preloaded(settings);
        assert_status(run, 0);
        if (!expected) expected = run.err;
        cr_assert_str_eq(run.err, expected);
        cr_assert_str_eq(files_in(scratch_dir()), "a.mx\n");
        unlink(scratch_path("a.mx"));
        assert_exits_with(0, launched(settings));
    }
}

Test(typed_input, a_blank_name_records_nothing_and_only_inner_spaces_are_kept) {
    assert_exits_with(0, preloaded(LIST("MX_RECORD=\r")));
    cr_assert_str_empty(files_in(scratch_dir()));
    assert_exits_with(0, preloaded(LIST("MX_RECORD= a b \r")));
    cr_assert_str_eq(files_in(scratch_dir()), "a b\n");
}

Test(typed_input, a_line_end_is_dropped_from_an_options_value_and_explained_elsewhere) {
    char *path = recording_path(), *typed = format("%s \r", path);
    MUST(cli_path(), "run", "-o", typed, "true");
    cr_assert_str_eq(files_in(scratch_dir()), "run.mx\n");
    cr_assert_eq(size_at(json_report(path), "processes"), 1);
    assert_refused(MXSHIM("report", typed), "Windows line ends");
    assert_refused(MXSHIM("report", path, "--json\r"), "Windows line ends");
    cr_assert_str_eq(MUST(cli_path(), "run", "printf", "%s", "a\r").out, "a\r");
}

Test(typed_input, a_bad_option_is_named) {
    assert_refused(MXSHIM("run", "--colour", "true"), "unknown option '--colour'");
    assert_refused(MXSHIM("run", "--all", "-xa", "true"), "unknown option '-x'");
    assert_refused(MXSHIM("inspect", "-o", "x"), "unknown option '-o'");
    assert_refused(MXSHIM("run", "--lo", "true"), "--lock-order --long-wait");
    assert_refused(MXSHIM("run", "--trace=1", "true"), "'--trace' takes no value");
    assert_refused(MXSHIM("run", "-a"), "'--algo' needs a value");
    assert_refused(MXSHIM("run", "-o", "", "true"), "needs a file's name");
    assert_refused(MXSHIM("inspect", "12 13"), "one process");
}

Test(typed_input, no_argument_sends_control_characters_to_the_terminal) {
    assert_printable(MXSHIM(CONTROLS));
    for (const char *const *command = LIST("run", "report", "inspect", "compare", "shake");
         *command; command++) {
        assert_printable(MXSHIM(*command, CONTROLS));
        for (const char *const *option = LIST(
                 "--", "--no-such=", "--algo=", "--algo=x=", "--runs=", "--seed=", "--timeout=",
                 "--long-wait=", "--sysroot=", "--output=/nowhere/", "--metric=(");
             *option; option++)
            assert_printable(MXSHIM(*command, format("%s" CONTROLS, *option), "true"));
        assert_contains(MXSHIM(*command, "-\033").err, "'-\\x1b'");
    }
    assert_printable(MXSHIM("run", "-a", format("%s=mcs", CONTROLS), "true"));
    assert_printable(MXSHIM("run", "--ignore", CONTROLS, "true"));
}

Test(typed_input, nor_does_a_variable) {
    for (const char *const *name = LIST("MX_ALGO", "MX_WAIT", "MX_SEATS", "MX_SHAKE"); *name;
         name++) {
        assert_printable(preloaded(LIST(format("%s=" CONTROLS, *name))));
        assert_printable(launched(LIST(format("%s=" CONTROLS, *name))));
    }
    assert_printable(preloaded(LIST("MX_RECORD=/nowhere/" CONTROLS)));
    assert_printable(preloaded(LIST("MX_RECORD=" CONTROLS, "MX_VERBOSE=1")));
    assert_contains(preloaded(LIST("MX_RECORD=/nowhere/größe")).err, "/nowhere/größe");
}

Test(typed_input, nor_does_the_name_of_a_program) {
    char *program = scratch_path(CONTROLS);
    MUST("cp", "/bin/false", program);
    assert_printable(MXSHIM("run", "--all", "-a", "app+0x10=mcs", program));
    assert_printable(child_run((struct command){
        .argv = LIST(program), .env = LIST("MX_ALGO=app+0x10=mcs"), .preload = shim_path()}));
    assert_printable(MXSHIM("shake", program));
}
