"""django-elasticsearch-dsl: its signals, and its command with and without aliases."""

import io
import os
from importlib import import_module
from importlib.metadata import version

import django
from django.conf import settings
from django.core.management import call_command
from django_elasticsearch_dsl.registries import registry

settings.configure(
    INSTALLED_APPS=["django_elasticsearch_dsl", "shop"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    ELASTICSEARCH_DSL={"default": {"hosts": os.environ["URL"], "api_key": os.environ["TOKEN"]}},
)
django.setup()
call_command("migrate", run_syncdb=True, verbosity=0)
models, cars = import_module("shop.models"), import_module("shop.documents").CarDocument


def names(**match):
    return [car.name for car in cars.search().query("match", **match).sort("seats").to_queryset()]


call_command("search_index", "--create")
maker = models.Maker.objects.create(name="Northern Motors")
for seats, name in enumerate(["Swift", "Heron", "Otter"], 2):
    car = models.Car.objects.create(
        name=name, colour="dark red" if seats < 4 else "blue", seats=seats, maker=maker
    )
assert names(colour="red") == ["Swift", "Heron"]
car.delete()
maker.name = "Southern Motors"
maker.save()
for flags in (["--populate"], ["--rebuild"], ["--rebuild", "--use-alias"], ["--rebuild", "--use-alias"]):
    call_command("search_index", "-f", *flags, stdout=io.StringIO())
    for index in registry.get_indices():  # The command renames them, as it expects its process to end.
        index._name = "cars"
    assert names(maker__name="southern") == ["Swift", "Heron"]
call_command("search_index", "-f", "--delete", "--use-alias")
assert not cars._index.exists()
print("django-elasticsearch-dsl", version("django-elasticsearch-dsl"), "works")
