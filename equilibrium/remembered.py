"""A cache for what is worked out from one unchanging object, such as a scenario."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import finalize

Thing = TypeVar("Thing")
Value = TypeVar("Value")


def remembered(function: Callable[[Thing], Value]) -> Callable[[Thing], Value]:
    """Keep a function's answer for as long as its argument lives.

    Arguments are told apart by identity, since hashing a large scenario is itself slow. An answer
    must not refer to its argument, or neither is ever freed.
    """
    answers: dict[int, Value] = {}

    @wraps(function)
    def remembering(thing: Thing) -> Value:
        if id(thing) not in answers:
            answers[id(thing)] = function(thing)
            finalize(thing, answers.pop, id(thing), None)
        return answers[id(thing)]

    return remembering
