"""Wagtail: `update_index` with and without an atomic rebuild, then its pages and documents."""

import os
import tempfile
from importlib.metadata import version

import django
from django.conf import settings
from django.core.files.base import ContentFile
from django.core.management import call_command

media = tempfile.TemporaryDirectory()
backend = {"BACKEND": "wagtail.search.backends.elasticsearch8", "URLS": [os.environ["URL"]]}
backend |= {"OPTIONS": {"api_key": os.environ["TOKEN"]}}
settings.configure(
    INSTALLED_APPS=[
        "wagtail",
        "wagtail.admin",
        "wagtail.search",
        "wagtail.documents",
        "taggit",
        "django.contrib.auth",
        "django.contrib.contenttypes",
    ],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    STATIC_URL="/static/",
    MEDIA_ROOT=media.name,
    WAGTAILSEARCH_BACKENDS={
        "default": backend | {"ATOMIC_REBUILD": False},
        "atomic": backend | {"ATOMIC_REBUILD": True},
    },
)
django.setup()
call_command("migrate", verbosity=0)

from wagtail.documents.models import Document  # noqa: E402
from wagtail.models import Page  # noqa: E402
from wagtail.search.query import Fuzzy, Phrase, PlainText  # noqa: E402


def titles(results):
    found = sorted(one.title for one in results)
    assert results[:].count() == len(found)
    return found


call_command("update_index", backend_name="default", verbosity=0)
home = Page.objects.get(depth=2)
for title in ("Bread and butter", "Rye bread", "Crème brûlée"):
    page = home.add_child(instance=Page(title=title))
recipe = Document.objects.create(title="Ovens", file=ContentFile(b"", "ovens.txt"))
recipe.tags.add("sourdough")
recipe.save()

for name in ("default", "atomic", "atomic"):
    call_command("update_index", backend_name=name, verbosity=0)
    pages = Page.objects.live()
    assert (
        titles(pages.search("bread"))
        == titles(pages.autocomplete("bre"))
        == ["Bread and butter", "Rye bread"]
    )
    assert (
        titles(pages.search("rye bread", operator="and"))
        == titles(pages.search(Phrase("rye bread")))
        == ["Rye bread"]
    )
    assert titles(pages.search(PlainText("bread") & ~PlainText("rye"))) == ["Bread and butter"]
    assert titles(pages.search(Fuzzy("buttar"))) == ["Bread and butter"]
    assert titles(pages.child_of(home).search("creme", fields=["title"])) == ["Crème brûlée"]
    assert [one.title for one in pages.order_by("-title").search("bread", order_by_relevance=False)[:1]] == [
        "Rye bread"
    ]
    assert pages.search("bread").facet("content_type_id") == {page.content_type_id: 2}
    assert titles(Document.objects.search("sourdough")) == ["Ovens"]
page.delete()
assert Page.objects.search("creme").count() == 0
print("wagtail", version("wagtail"), "works")
