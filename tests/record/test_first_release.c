/* Users keep IDs in their scripts, so the ones that the first release printed must keep matching.
 */
#include "tests/record/recording.h"

#include <string.h>
#include <unistd.h>

static void assert_ids_match(const char *program, const char *scene, unsigned at_least) {
    struct command command = scene_command(program, scene, NULL);
    command.preload = build_path("first-release/build/libmxshim.so");
    if (access(command.preload, R_OK) != 0) cr_skip_test("this copy of the source has no history");
    assert_status(child_run(command), 0);
    struct outcome report = child_run(
        (struct command){.argv = LIST(cli_path(), "report", "--json", scratch_path("r.mx"))});
    assert_status(report, 0);

    unsigned count = 0;
    const char *key = "\"id\": \"";
    for (const char *at = report.out; (at = strstr(at, key)); count++) {
        at += strlen(key);
        const char *id = format("%.*s", (int)strcspn(at, "\""), at);
        struct recording now = record(program, scene, LIST(format("MX_ALGO=glibc,%s=glibc", id)));
        cr_assert(now.rules[1].matched, "%s matches nothing", id);
    }
    cr_assert_geq(count, at_least);
}

Test(first_release, ids_of_static_initialised_and_first_locked_mutexes_still_match) {
    assert_ids_match("rules", "fairness", 5);
}

Test(first_release, ids_behind_wrappers_still_match) { assert_ids_match("wrappers", "", 2); }
