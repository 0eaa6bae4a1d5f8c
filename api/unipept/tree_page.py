"""`taxa2tree` as a page that needs no script and nothing from elsewhere."""

from html import escape

from pepstream.queries.unipept.replies import Row

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>Tree of taxa</title>
<style>
  body { font: 1rem/1.6 system-ui, sans-serif; color-scheme: light dark }
  ul { list-style: none; margin: 0; padding-left: 1.2em }
  meter { width: 4em }
  small { opacity: .7 }
</style>
<h1>Tree of taxa</h1>
"""


def tree_page(root: Row) -> str:
    return f"{_HEAD}<ul>{_item(root, root['data']['count'])}</ul>\n</html>\n"


def _item(node: Row, total: int) -> str:
    count, own = node["data"]["count"], node["data"]["self_count"]
    label = (
        f'<meter value="{count}" max="{total or 1}"></meter> {escape(node["name"])} '
        f"<small>{node['rank']} {node['id']}: {count:,} in all, {own:,} its own</small>"
    )
    if not node["children"]:
        return f"<li>{label}</li>"
    children = sorted(node["children"], key=lambda child: -child["data"]["count"])
    items = "".join(_item(child, total) for child in children)
    return f"<li><details open><summary>{label}</summary><ul>{items}</ul></details></li>"
