from licences import fault


def test_a_choice_needs_one_good_licence_and_a_conjunction_needs_all() -> None:
    assert fault("a", "MIT/GPL-3.0-only", "") is None
    for expression in ["MIT AND GPL-3.0-only", "AGPL-3.0", ""]:
        assert "not one that we can take" in str(fault("a", expression, "`a`"))


def test_weak_copyleft_must_be_named() -> None:
    assert fault("a-core", "MPL-2.0", "`a`") is None
    assert "NOTICE.md" in str(fault("ab", "MPL-2.0", "`a`"))
