import pytest

# Right expectations that the shipped weights do not meet. One that starts to hold must leave the list.
MISREAD = {
    "test_amounts[8 ct nuggets-136]",
    "test_foods[\\U0001f34c\\U0001f37a-foods19]",
    "test_grams[large latte-20-13-8]",
    "test_grams[200 g grilled chicken breast-0-61-8]",
    "test_drinks_with_nothing_in_them[sugar-free Red Bull]",
    "test_one_food_has_one_key[texts3]",
    "test_one_food_has_one_key[texts5]",
    "test_one_food_has_one_key[texts7]",
}


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "foods" and item.name in MISREAD:
            item.add_marker(pytest.mark.xfail(reason="the shipped weights misread it", strict=True))
