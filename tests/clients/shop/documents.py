from django_elasticsearch_dsl import Document, fields
from django_elasticsearch_dsl.registries import registry

from shop.models import Car, Maker


@registry.register_document
class CarDocument(Document):
    maker = fields.ObjectField(properties={"name": fields.TextField()})

    class Index:
        name = "cars"
        settings = {"number_of_shards": 1, "number_of_replicas": 0}  # noqa: RUF012

    class Django:
        model = Car
        fields = ("name", "colour", "seats")
        related_models = (Maker,)

    def get_instances_from_related(self, maker):
        return maker.car_set.all()
