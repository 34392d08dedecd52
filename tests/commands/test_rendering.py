import re

import pytest

from delaypop.compendium.report.cells import markdown


def test_an_aligned_equation_becomes_a_table_with_its_tag_beside_it():
    page = markdown(
        "Text\n$$\n\\begin{aligned} x &= a\n- b \\\\[2pt] y &< c \\end{aligned} \\tag{1.2}\n$$\nmore"
    )
    assert page.count("<mtr>") == 2
    assert page.count("<mtd") == 4
    assert '<span class="tag">(1.2)</span>' in page
    assert re.sub(r"<[^>]*>|\s", "", page) == "Textx=a−by&lt;c(1.2)more"


@pytest.mark.parametrize(
    ("source", "part"),
    [
        ("$a_1 * b_2 * c$", "<msub><mi>b</mi><mn>2</mn></msub>"),
        (r"$\mathcal L$", "ℒ"),
        (r"$\mathbb{R}$", "ℝ"),
        (r"$\text{a<b}$", "a&lt;b"),
        (r"$\sin t$", "<mi>sin</mi><mspace"),
        (r"$\nosuchcommand x$", 'class="unconverted"'),
        (r"$x^$", 'class="unconverted"'),
        ("```python\nimport x\n```", '<span class="kn">import</span>'),
        ("`$x$`", "<code>$x$</code>"),
        ("[next](two_delays.ipynb#Your-case)", 'href="two_delays.html#Your-case"'),
        ("## Your case", 'id="Your-case"'),
        ("[the manual](../docs/library.md)", "<p>the manual</p>"),
    ],
)
def test_markdown_and_maths(source, part):
    assert part in markdown(source)
