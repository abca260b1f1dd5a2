/* scripts/layers, on a small sound tree with one fault planted at a time. */
#include "tests/scripts/plant.h"
#include "tests/support/text.h"

static const char *const layers[] = {"algos",      "shim/base",   "shim/format", "shim/identity",
                                     "shim/posix", "shim/record", "shim/entry"};
enum { LAYERS = sizeof layers / sizeof *layers };

static char *include_of(const char *layer) { return format("#include \"%s/unit.h\"\n", layer); }

static void plant_sound_tree(void) {
    for (int i = 0; i < LAYERS; i++) {
        plant(format("%s/unit.h", layers[i]), "#include <pthread.h>\n");
        plant(format("%s/unit.c", layers[i]), include_of(layers[i]));
    }
    plant("cli/unit.h", "");
}

static struct outcome check_layers(void) {
    return child_run((struct command){.argv = LIST(source_path("scripts/layers"), scratch_dir())});
}

static void assert_fault(const char *file, const char *text, const char *message) {
    plant(file, text);
    struct outcome run = check_layers();
    assert_status(run, 1);
    assert_contains(run.err, message);
    plant(file, "");
}

TestSuite(layers, .init = plant_sound_tree);

Test(layers, includes_that_point_downwards_pass) {
    plant("shim/entry/all.c", format("%s%s", include_of("shim/record"), include_of("shim/posix")));
    plant("shim/record/low.c", format("%spthread_t thread;\n", include_of("shim/identity")));
    plant("shim/posix/mutex.c", format("%spthread_mutex_t mutex;\n", include_of("algos")));
    struct outcome run = check_layers();
    assert_status(run, 0);
    assert_contains(run.out, "17 files");
}

Test(layers, no_layer_may_include_a_higher_one) {
    for (int low = 0; low < LAYERS; low++)
        for (int high = low + 1; high < LAYERS; high++)
            assert_fault(format("%s/planted.c", layers[low]), include_of(layers[high]),
                         format("planted.c:1: includes %s/unit.h, but", layers[high]));
}

Test(layers, another_spelling_hides_nothing) {
    const char *message = "shim/entry is above shim/base";
    assert_fault("shim/base/planted.c", "#include \"../entry/unit.h\"\n", message);
    assert_fault("shim/base/planted.c", " #  include <shim/entry/unit.h>\n", message);
    assert_fault("shim/base/planted.c", "#include HEADER\n", "a computed include");
}

Test(layers, a_source_and_its_header_are_one_file_in_a_cycle) {
    plant("shim/base/other.h", "");
    plant("shim/base/other.c", include_of("shim/base"));
    struct outcome one_way = check_layers();
    assert_status(one_way, 0);
    assert_fault("shim/base/unit.c", "#include \"other.h\"\n", "a cycle of includes");
}

Test(layers, a_longer_cycle_is_named_in_full) {
    plant("shim/format/first.h", "#include \"shim/format/second.h\"\n");
    plant("shim/format/second.c", "#include \"shim/format/third.h\"\n");
    plant("shim/format/third.h", "#include \"shim/format/first.h\"\n");
    struct outcome run = check_layers();
    assert_status(run, 1);
    for (const char *const *name = LIST("first", "second", "third"); *name; name++)
        assert_contains(run.err, format("shim/format/%s\n", *name));
}

Test(layers, the_recorder_may_not_include_posix) {
    assert_fault("shim/record/planted.c", include_of("shim/posix"), "must not know shim/posix");
}

Test(layers, the_recorder_may_name_no_pthread_lock_type) {
    for (const char *const *kind = LIST("mutex", "cond", "rwlock", "spinlock"); *kind; kind++)
        assert_fault("shim/record/planted.h", format("\nvoid f(pthread_%s_t *lock);\n", *kind),
                     format("planted.h:2: names pthread_%s_t", *kind));
}

Test(layers, the_library_may_not_include_the_command) {
    assert_fault("shim/entry/planted.c", include_of("cli"), "cli/unit.h, which is outside");
}

Test(layers, a_file_must_be_in_a_layer) {
    assert_fault("shim/planted.c", "", "shim/planted.c: is in no layer");
}
