FAMILIES = {}
GROUPS = {}  # the weights of the families by name, in each group. The group None is drawn by default.


def family(weight, group=None):
    """Registers a function of the dice, which is drawn in proportion to its weight within its group.

    It returns a Case and its Truth. A symmetry returns instead of the Truth a function that makes it from
    further runs, and that gets `ask` for them.
    """

    def register(function):
        FAMILIES[function.__name__] = function
        GROUPS.setdefault(group, {})[function.__name__] = weight
        return function

    return register
