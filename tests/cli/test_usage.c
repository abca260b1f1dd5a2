#include "algos/rw/table.h"
#include "algos/table.h"
#include "cli/text.h"
#include "tests/cli/driver.h"

#include <string.h>

#define NAME_OF(identifier, name, ...) name,
#define RWLOCK_OF(id, name, ...) ("rwlock=" name),
static const char *const algorithms[] = {
    "glibc", MX_ALGORITHMS(NAME_OF) MX_RW_ALGORITHMS(RWLOCK_OF) "spinlock=park", NULL};
static const char *const commands[] = {"run", "report", "compare", "list", NULL};

Test(usage, list_has_a_line_for_every_algorithm) {
    const char *list = MUST(cli_path(), "list").out;
    for (const char *const *name = algorithms; *name; name++)
        assert_contains(list, format("\n%s ", *name));
    assert_contains(list, "first come, first served");
}

Test(usage, help_and_version_go_to_stdout) {
    cr_assert_str_eq(MUST(cli_path(), "--version").out, "mxshim " MX_VERSION "\n");
    for (const char *const *command = commands; *command; command++) {
        assert_contains(MUST(cli_path(), "--help").out, format("\n  %s ", *command));
        const char *help = MUST(cli_path(), *command, "--help").out;
        cr_assert(starts_with(help, format("Usage: mxshim %s", *command)));
        cr_assert_str_eq(MUST(cli_path(), "help", *command).out, help);
    }
}

Test(usage, a_mistake_gets_a_message_and_status_2) {
    const char *const cases[][5] = {
        {"frobnicate"},
        {"--frobnicate"},
        {"run"},
        {"run", "--json", "true"},
        {"run", "-a"},
        {"report"},
        {"report", "--json", "--html", "x"},
        {"list", "x"},
        {"compare", "-n", "0", "true"},
        {"compare", "-a", ",", "true"},
        {"compare", "--metric=(", "true"},
        {"compare", "--metric=[0-9]+", "true"},
        {"compare", "--metric=(a)", "--metric=(b)", "true"},
        {NULL},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct outcome run = MXSHIM(cases[i][0], cases[i][1], cases[i][2], cases[i][3]);
        assert_status(run, 2);
        assert_contains(run.err, "mxshim");
        cr_assert_str_empty(run.out);
    }
}

Test(usage, a_cure_can_be_pasted_after_a) {
    const char *cure = "glibc,app+0x10=bounded";
    for (const char *const *form = LIST("MX_ALGO=%s", "  MX_ALGO=%s", "MX_ALGO='%s'"); *form;
         form++) {
        const char *typed = format(*form, cure);
        cr_assert_str_eq(MUST(cli_path(), "run", "-a", typed, "printenv", "MX_ALGO").out,
                         format("%s\n", cure));
        json_t *root = parse_json(MUST(cli_path(), "compare", "--json", "-n1", "-a", typed, "-a",
                                       "tas,MX_ALGO=app+0x10=mcs", "true")
                                      .out);
        assert_text(root, "algorithms.0.algo", cure);
        assert_text(root, "algorithms.1.algo", "tas");
        assert_text(root, "algorithms.2.algo", "app+0x10=mcs");
    }
}

Test(usage, output_that_cannot_be_written_is_an_error) {
    struct outcome run =
        child_run((struct command){.argv = LIST("sh", "-c", "\"$0\" list >/dev/full", cli_path())});
    assert_status(run, 2);
}

Test(usage, times_are_read_as_people_type_them) {
    static const struct {
        const char *text;
        uint64_t ns;
    } good[] = {{"10ms", 10000000},
                {" 1.5 S ", 1500000000},
                {"200µs", 200000},
                {".5us", 500},
                {"2min", 120000000000}};
    uint64_t ns;
    for (size_t i = 0; i < sizeof good / sizeof *good; i++)
        cr_expect(text_parse_duration(good[i].text, NULL, &ns) && ns == good[i].ns, "%s",
                  good[i].text);
    for (const char *const *bad =
             LIST("", "10", "ms", "-1s", "1,5s", "1.2.3s", "nans", "0x1s", "99999999999h");
         *bad; bad++)
        cr_expect_not(text_parse_duration(*bad, NULL, &ns), "%s", *bad);
}

Test(usage, figures_round_without_misleading) {
    cr_assert_str_eq(text_duration(999600).text, "1.00 ms");
    cr_assert_str_eq(text_duration(12345678).text, "12.3 ms");
    cr_assert_str_eq(text_count(UINT64_MAX).text, "18,446,744,073,709,551,615");
    cr_assert_str_eq(text_number(-1234567.8).text, "-1,234,568");
    cr_assert_str_eq(text_number(0.00123456).text, "0.001235");
    cr_assert_str_eq(text_percent(0.0001).text, "<0.1%");
    cr_assert_str_eq(text_percent(0.9999).text, ">99.9%");
    cr_assert_eq(text_width("a日本"), 5);
}

/* What bash offers for the last of the words, one choice to a line. */
static const char *completions(const char *words) {
    const char *script =
        "mxshim() { \"$MXSHIM\" \"$@\"; }; source \"$0\"; COMP_WORDS=(mxshim $1);"
        "[[ $1 != *' ' ]] || COMP_WORDS+=(''); COMP_CWORD=$((${#COMP_WORDS[@]} - 1));"
        "_mxshim; printf '%s\\n' \"${COMPREPLY[@]}\"";
    return MUST("env", format("MXSHIM=%s", cli_path()), "bash", "-c", script,
                source_path("cli/mxshim.bash"), words)
        .out;
}

Test(usage, bash_completes_commands_options_and_algorithms) {
    cr_assert_str_eq(completions("r"), "run\nreport\n");
    cr_assert_str_eq(completions("report --tr"), "--trace-json\n");
    cr_assert_str_eq(completions("compare -a glibc,tick"), "glibc,ticket\n");
    cr_assert_str_eq(completions("compare --me"), "--metric\n");
    cr_assert_str_eq(completions("compare --metric printen"), "\n");
    assert_contains(completions("compare --metric ops = (.*) printen"), "printenv\n");
    cr_assert_str_eq(completions("run --algo = tick"), "ticket\n");
    cr_assert_eq(count_of(completions("run -a "), "\n"),
                 sizeof algorithms / sizeof *algorithms - 1);
    assert_contains(completions("run -a tas -- printen"), "printenv\n");
}

Test(usage, the_man_page_is_well_formed_and_has_every_option) {
    struct outcome man = MUST("env", "LC_ALL=C", "MANWIDTH=200", "man", "--warnings", "-l",
                              source_path("docs/man/mxshim.1"));
    cr_assert_str_empty(man.err);
    for (const char *const *command = commands; *command; command++) {
        const char *help = MUST(cli_path(), *command, "--help").out;
        for (const char *option = help; (option = strstr(option, " --")); option++)
            assert_contains(man.out, format("%.*s", (int)strcspn(option + 1, " "), option + 1));
    }
}
