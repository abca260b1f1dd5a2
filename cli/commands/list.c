#include "algos/rw/table.h"
#include "cli/algorithms.h"
#include "cli/commands/commands.h"
#include "cli/terminal/table.h"

static void add_row(struct table *table, const char *name, const char *idea,
                    const char *guarantee) {
    table_text(table, name);
    table_text(table, guarantee);
    table_text(table, idea);
}

/* Each name is spelt as MX_ALGO takes it. */
int command_list(const struct options *options) {
    (void)options;
    struct table *table = table_new("ALGORITHM|GUARANTEE|IDEA");
    for (size_t i = 0; i < algorithm_count; i++)
        add_row(table, algorithms[i].name, algorithms[i].idea, algorithms[i].guarantee);
#define ADD_RWLOCK(id, name, idea, guarantee) add_row(table, "rwlock=" name, idea, guarantee);
    MX_RW_ALGORITHMS(ADD_RWLOCK)
    add_row(table, "spinlock=park", "a spinlock whose waiters sleep", "deadlock-free; may starve");
    table_finish(table, stdout, "");
    return 0;
}
