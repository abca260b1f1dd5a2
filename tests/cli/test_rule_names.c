/* A lock's name in place of its ID, in the value of -a. */
#include "tests/cli/driver.h"

#include <glib.h>
#include <string.h>

static int by_text(const void *a, const void *b) { return strcmp(*(char **)a, *(char **)b); }

/* The names of the locks that the recording shows not to be glibc's, in order and with spaces. */
static char *swapped(void) {
    json_t *report = json_report(recording_path());
    GPtrArray *names = g_ptr_array_new();
    for (const char *const *kind = LIST("mutexes", "rwlocks"); *kind; kind++) {
        for (size_t i = 0; i < size_at(report, *kind); i++) {
            json_t *lock = json_array_get(at(report, *kind), i);
            if (strcmp(text_at(lock, "algo"), "glibc") != 0)
                g_ptr_array_add(names, (void *)text_at(lock, "name"));
        }
    }
    g_ptr_array_sort(names, by_text);
    g_ptr_array_add(names, NULL);
    return g_strjoinv(" ", (char **)names->pdata);
}

#define assert_swaps(expected, rules, ...)      \
    do {                                        \
        RECORD("-a", rules, "--", __VA_ARGS__); \
        const char *names = swapped();          \
        cr_assert_str_eq(names, expected);      \
    } while (0)

static void assert_refused(const char *rules, const char *program, const char *reason) {
    struct outcome run = MXSHIM("run", "-a", rules, program);
    assert_status(run, 2);
    assert_contains(run.err, format("-a \"%s\" is not valid", rules));
    assert_contains(run.err, reason);
    assert_lacks(run.err, "MX_ALGO");
}

#define VAULT program_path("vault")

Test(rule_names, swap_just_the_variables_that_are_named) {
    assert_swaps("scene_lock", "scene_lock=bounded", VAULT);
    assert_swaps("index_lock library_lock shop::twin",
                 " glibc, &library_lock / shop::twin = Ticket ,index_lock=phase-fair", VAULT);
    assert_swaps("Map<int, long>::lock boxed tally()::tally_lock",
                 "MX_ALGO=Map<int,long>::lock=mcs,tally_lock/boxed.only=ticket", VAULT);
}

Test(rule_names, reach_members_and_elements) {
    assert_swaps("bank::head_office.branches[1].guard stripes[77]",
                 "bank::head_office.branches[1].guard=ticket,stripes[77]=mcs", VAULT);
    assert_swaps("bank::head_office.branches[0].guard bank::head_office.branches[1].guard "
                 "bank::head_office.branches[2].guard",
                 "head_office.branches[*].guard=ticket", VAULT);
}

Test(rule_names, follow_a_librarys_variable_into_the_program) {
    RECORD("-a", "journal.lock=ticket", VAULT);
    cr_assert(starts_with(swapped(), "journal"));
}

Test(rule_names, are_whatever_the_report_prints_even_without_debug_information) {
    char *bare = scratch_path("app");
    MUST("objcopy", "--strip-debug", VAULT, bare);
    for (const char *const *program = LIST(VAULT, bare); *program; program++) {
        RECORD(*program);
        json_t *mutexes = at(json_report(recording_path()), "mutexes");
        GString *rule = g_string_new("glibc");
        size_t count = 0;
        for (size_t i = 0; i < json_array_size(mutexes); i++) {
            const char *name = text_at(json_array_get(mutexes, i), "name");
            if (contains(name, " in ") || contains(name, "shadow")) continue;
            g_string_append_printf(rule, ",%s=ticket", name);
            count++;
        }
        cr_assert_geq(count, 14);
        RECORD("-a", rule->str, *program);
        json_t *again = at(json_report(recording_path()), "mutexes");
        cr_assert_eq(count_of(json_dumps(again, 0), "\"algo\": \"ticket\""), count, "%s",
                     rule->str);
    }
}

Test(rule_names, that_several_variables_have_need_a_place) {
    assert_refused("twin=ticket", VAULT, "vault.cc:shop::twin (vault+0x");
    assert_refused("shadow=ticket", VAULT, "libvault.c:shadow (libvault.so+0x");
    for (const char *const *place = LIST("libvault.c", "libvault.so", program_path("libvault.so"));
         *place; place++) {
        assert_swaps("shadow", format("%s:shadow=ticket", *place), VAULT);
        json_t *mutexes = at(json_report(recording_path()), "mutexes");
        for (size_t i = 0; i < json_array_size(mutexes); i++)
            if (strcmp(text_at(json_array_get(mutexes, i), "algo"), "ticket") == 0)
                cr_assert(starts_with(text_at(json_array_get(mutexes, i), "id"), "libvault.so+"));
    }
}

Test(rule_names, that_will_not_do_are_explained) {
    static const char *const cases[][2] = {
        {"scene_lokc=ticket", "Did you mean scene_lock?"},
        {"on_heap=ticket", "is a pointer. A lock on the heap"},
        {"mutex made in main() vault.cc:3=ticket", "A lock on the heap"},
        {"counter=ticket", "counter is not a mutex or rwlock"},
        {"ready=ticket", "ready is a condvar"},
        {"index_lock=ticket", "such as phase-fair"},
        {"scene_lock=phase-fair", "such as bounded"},
        {"head_office=ticket", "bank::head_office.front, bank::head_office.branches[*].guard."},
        {"head_office.branches[3]=ticket", "has no .branches[3]"},
        {"stripes=ticket", "more than the 64 locks"},
        {"scene_lock=ticket,scene_lock=mcs", "two algorithms"},
        {"scene_lock=tiket", "Choose one of: glibc"},
        {"tiket", "Choose one of: glibc"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++)
        assert_refused(cases[i][0], VAULT, cases[i][1]);
    MUST("objcopy", "--strip-all", VAULT, scratch_path("app"));
    assert_refused("scene_lock=ticket", scratch_path("app"), "It is stripped");
}

Test(rule_names, are_found_behind_links_launchers_and_scripts) {
    const char *rule = "scene_lock=ticket";
    MUST("ln", "-s", VAULT, scratch_path("alias"));
    char *path = format("PATH=%s:/usr/bin:/bin", scratch_dir());
    MUST("env", path, cli_path(), "run", "-o", recording_path(), "-a", rule, "alias");
    cr_assert_str_eq(swapped(), "scene_lock");
    assert_swaps("scene_lock", rule, "env", path, "nice", "alias");
    assert_swaps("scene_lock", rule, "sh", "-c", format("%s >/dev/null", VAULT));

    const char *script = "#!/bin/sh\nexec \"$(dirname \"$0\")/alias\" \"$@\"\n";
    write_file(scratch_path("start"), script, strlen(script));
    const char *obscure = "#!/bin/sh\nname=alias; cd \"${0%/*}\"; ./$name\n";
    write_file(scratch_path("obscure"), obscure, strlen(obscure));
    MUST("chmod", "+x", scratch_path("start"), scratch_path("obscure"));
    assert_swaps("scene_lock", rule, scratch_path("start"));
    assert_refused(rule, scratch_path("obscure"), "path/to/app:NAME");
    assert_swaps("scene_lock", format("%s:%s", VAULT, rule), scratch_path("obscure"));
}

Test(rule_names, are_taken_from_the_environment_and_by_compare) {
    MUST("env", "MX_ALGO=scene_lock=ticket", cli_path(), "run", "-o", recording_path(), VAULT);
    cr_assert_str_eq(swapped(), "scene_lock");
    const char *rule = "glibc,Map<int, long>::lock=ticket";
    struct outcome compare = MUST(cli_path(), "compare", "-n1", "--show-output", "--json", "-a",
                                  rule, "sh", "-c", format("echo $MX_ALGO; %s", VAULT));
    assert_contains(compare.out, format("\"%s\"", rule));
    assert_contains(compare.err, "glibc,vault+0x");
    assert_lacks(compare.out, "matched no");
}
