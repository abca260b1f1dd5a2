/* tests/install/fresh, on a machine that cannot run it. */
#include "tests/scripts/plant.h"
#include "tests/support/text.h"

#include <stdlib.h>
#include <unistd.h>

Test(fresh, says_that_it_skipped_without_root_or_namespaces) {
    plant("unshare", "#!/bin/sh\necho refused >&2; exit 1");
    struct outcome run =
        child_run((struct command){.argv = LIST("tests/install/fresh", "unread.tar.gz", "trixie"),
                                   .env = LIST(format("PATH=%s:%s", scratch_dir(), getenv("PATH"))),
                                   .directory = source_path(".")});
    assert_status(run, 0);
    assert_contains(run.out, "SKIPPED");
    assert_contains(run.out, geteuid() == 0 ? "needs namespaces (refused)" : "needs root");
}
