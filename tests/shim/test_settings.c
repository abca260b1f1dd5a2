/* The environment variables, as users type them. */
#include <ctype.h>
#include <string.h>

#include "tests/shim/run.h"

static struct outcome lock_once(bool swapped, const char *const *settings) {
    return child_run((struct command){
        .argv = SCENARIO_ARGV(&(struct lock){.swapped = swapped}, "process/lock_once"),
        .env = settings,
        .preload = shim_path(),
    });
}

static void assert_one_message(struct outcome run, int status) {
    assert_status(run, status);
    cr_assert(!*run.out && starts_with(run.err, "mxshim") && count_of(run.err, "\n") == 1 &&
                  run.err[strlen(run.err) - 1] == '\n',
              "expected one line on stderr and nothing on stdout: %s", run.summary);
}

static char *shouted(const char *name) {
    char *text = format("%s", name);
    for (char *letter = text; *letter; letter++) *letter = *letter == '-' ? '_' : toupper(*letter);
    return text;
}

Test(settings, case_spaces_and_underscores_do_not_matter_in_a_name) {
    FOR_EACH_LOCK(lock) {
        if (!lock->algo) continue;
        struct outcome plain =
            lock_once(lock->swapped, LIST(format("MX_ALGO=%s", lock->algo), "MX_VERBOSE=1"));
        const char *const *spelling =
            LIST(shouted(lock->algo), format("  %s ", lock->algo), format("\t%s\r\n", lock->algo));
        for (; *spelling; spelling++) {
            struct outcome run =
                lock_once(lock->swapped, LIST(format("MX_ALGO=%s", *spelling), "MX_VERBOSE=1"));
            assert_one_message(run, 0);
            cr_expect_str_eq(run.err, plain.err);
        }
    }
}

Test(settings, with_no_algorithm_one_line_says_that_nothing_was_swapped) {
    for (const char *const *unset = LIST("MX_ALGO", "MX_ALGO=", "MX_ALGO=  "); *unset; unset++) {
        struct outcome run = lock_once(false, LIST(*unset));
        assert_one_message(run, 0);
        assert_contains(run.err, "MX_ALGO");
        assert_contains(run.err, "swapped");
    }
}

Test(settings, good_values_are_accepted_in_silence) {
    const char *const *setting =
        LIST("MX_WAIT=auto", "MX_WAIT= PARK ", "MX_WAIT=", "MX_BYPASS=1", "MX_BYPASS= 64 ",
             "MX_BYPASS=", "MX_PATIENCE_US=250", "MX_FISCHER_DELAY_NS=0", "MX_FISCHER_DELAY_NS=900",
             "MX_VERBOSE=0", "MX_VERBOSE=", "MX_ALGORITHM=something else", "XMX_ALGO=nonsense");
    for (; *setting; setting++)
        expect_silent_success(lock_once(true, LIST(*setting, "MX_ALGO=bounded")));
}

Test(settings, verbose_prints_one_line_with_version_algorithm_and_settings) {
    struct outcome run = lock_once(true, LIST("MX_ALGO=bounded", "MX_VERBOSE=1", "MX_WAIT=park",
                                              "MX_BYPASS=731", "MX_PATIENCE_US=947"));
    assert_one_message(run, 0);
    for (const char *const *part = LIST(MX_VERSION, "bounded", "park", "731", "947"); *part; part++)
        assert_contains(run.err, *part);
}

Test(settings, verbose_names_the_algorithm_that_was_asked_for) {
    FOR_EACH_ALGORITHM(lock) {
        struct outcome run =
            lock_once(true, LIST(format("MX_ALGO=%s", lock->algo), "MX_VERBOSE=1"));
        cr_expect(contains(run.err, format("%s ", lock->algo)) ||
                      contains(run.err, format("%s,", lock->algo)),
                  "%s", run.summary);
    }
}

/* echo takes no mutex, and its output would show that main had run. */
static char *refusal_of(const char *variable, const char *value) {
    const char *setting = format("%s=%s", variable, value);
    struct outcome run = child_run((struct command){
        .argv = LIST("echo", "main ran"),
        .env = strcmp(variable, "MX_ALGO") == 0 ? LIST(setting) : LIST(setting, "MX_ALGO=ticket"),
        .preload = shim_path(),
    });
    assert_one_message(run, 2);
    assert_contains(run.err, variable);
    return run.err;
}

static void expect_refusals(const char *variable, const char *const *values,
                            const char *const *choices) {
    for (; *values; values++) {
        const char *message = refusal_of(variable, *values);
        assert_contains(message, *values);
        for (const char *const *choice = choices; *choice; choice++)
            assert_contains(message, *choice);
    }
}

#define NAME(identifier, name, ...) name,

Test(settings, an_unknown_algorithm_is_refused_with_every_choice) {
    expect_refusals("MX_ALGO",
                    LIST("tickte", "tick", "tickets", "tas fair", "bakery-", "%s%n", "7"),
                    LIST(MX_ALGORITHMS(NAME) "glibc"));
}

Test(settings, an_unknown_way_to_wait_is_refused_with_every_choice) {
    expect_refusals("MX_WAIT", LIST("sleep", "spinning", "par", "1"),
                    LIST("auto", "spin", "yield", "park"));
}

Test(settings, a_bad_number_is_refused_with_the_range) {
    const char *const *variable =
        LIST("MX_BYPASS", "MX_PATIENCE_US", "MX_FISCHER_DELAY_NS", "MX_SEATS");
    /* The last two are 1 if the digits are gathered in 32 or in 64 bits without a check. */
    for (; *variable; variable++)
        expect_refusals(
            *variable,
            LIST("many", "-1", "1.5", "10ms", "1 0", "4294967297", "18446744073709551617"),
            LIST(" to "));
}

Test(settings, a_bad_switch_is_refused) {
    expect_refusals("MX_VERBOSE", LIST("loud", "2", "-1"), LIST("0", "1"));
}

Test(settings, a_huge_or_multiline_value_still_gets_one_line_with_the_choices) {
    assert_contains(refusal_of("MX_ALGO", format("x%0*d", 20000, 0)), "ticket");
    assert_contains(refusal_of("MX_ALGO", "one\ntwo"), "ticket");
}

Test(settings, a_bad_value_is_refused_even_when_a_lock_comes_before_the_constructor) {
    struct outcome run = child_run((struct command){
        .argv = LIST(program_path("stages"), "swapped", "preinit"),
        .env = LIST("MX_ALGO=tickte"),
        .preload = shim_path(),
    });
    assert_one_message(run, 2);
    assert_contains(run.err, "tickte");
}
