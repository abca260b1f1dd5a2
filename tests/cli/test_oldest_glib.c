/* cli/compat/glib.h, which keeps the command buildable with GLib 2.68. */
#include "tests/cli/driver.h"

#include <glib.h>
#include <string.h>

#ifndef MX_CLI_COMPAT_GLIB_H
#error "the command's flags do not find cli/compat/glib.h"
#endif

static struct outcome compile(const char *expression) {
    const char *script = "cc -Werror -fsyntax-only -I \"$0\" "
                         "$(pkg-config --cflags glib-2.0) -x c -";
    return child_run((struct command){
        .argv = LIST("sh", "-c", script, source_path("cli/compat")),
        .input = format("#include <glib.h>\nvoid use(void) { (void)(%s); }\n", expression)});
}

Test(oldest_glib, what_is_newer_than_2_68_does_not_compile) {
    assert_exits_with(0, compile("g_newa(int, 1), g_memdup2(\"\", 1)"));
    for (const char *const *newer = LIST("g_newa0(int, 1)", "g_spawn_check_wait_status(0, NULL)",
                                         "G_REGEX_DEFAULT", "G_SPAWN_STDIN_FROM_DEV_NULL");
         *newer; newer++) {
        struct outcome run = compile(*newer);
        assert_status(run, 1);
        assert_contains(run.err, format("%.*s", (int)strcspn(*newer, "("), *newer));
    }
}
