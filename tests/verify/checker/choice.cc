#include "tests/verify/model/choice.h"

#include "tests/verify/checker/machine.h"

int model_choose(int count) {
    using namespace verify::machine;
    return world().accidents ? choose(count) : self() % count;
}
