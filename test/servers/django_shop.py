"""Django REST framework with nested and hyperlinked serializers, and memberships at their own URLs."""

import sys
import threading
import types
from wsgiref.simple_server import WSGIRequestHandler, make_server

import django
from django.conf import settings

# Many-to-many relations work only between the models of an installed app.
sys.modules["shop"] = types.ModuleType("shop")
sys.modules["shop"].__path__ = [sys.path[0]]
settings.configure(
    SECRET_KEY="only for tests",
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    USE_I18N=False,
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    INSTALLED_APPS=["rest_framework", "shop"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    REST_FRAMEWORK={
        "UNAUTHENTICATED_USER": None,
        "DEFAULT_AUTHENTICATION_CLASSES": [],
        "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    },
)
django.setup()

# These need the settings above.
from django.core.wsgi import get_wsgi_application
from django.db import connection, models
from django.shortcuts import get_object_or_404
from rest_framework import routers, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.response import Response


class Record(models.Model):
    class Meta:
        abstract = True
        app_label = "shop"


class Address(Record):
    city = models.CharField(max_length=100)


class Order(Record):
    code = models.CharField(max_length=100)
    address = models.ForeignKey(Address, models.SET_NULL, null=True)


class Line(Record):
    order = models.ForeignKey(Order, models.CASCADE, related_name="lines")
    sku = models.CharField(max_length=100)
    quantity = models.PositiveIntegerField(default=1)
    colour = models.CharField(max_length=100, default="", blank=True)

    class Meta(Record.Meta):
        ordering = ["sku", "id"]


class Note(Record):
    line = models.ForeignKey(Line, models.CASCADE, related_name="notes")
    text = models.CharField(max_length=100)


class Person(Record):
    name = models.CharField(max_length=100)


class Team(Record):
    name = models.CharField(max_length=100)
    lead = models.ForeignKey(Person, models.SET_NULL, null=True, related_name="+")
    members = models.ManyToManyField(Person, blank=True)


class Nested(serializers.ModelSerializer):
    """Makes each nested list hold exactly the rows that were sent."""

    id = serializers.IntegerField(required=False)

    def create(self, data):
        return store(self.Meta.model(), data, self.context["view"].recreates)

    def update(self, instance, data):
        return store(instance, data, self.context["view"].recreates)


def store(record, data, recreates):
    lists = {name: data.pop(name) for name in ("lines", "notes") if name in data}
    data.pop("id", None)
    if data.get("address"):
        data["address"] = store(record.address or Address(), data["address"], recreates)
    for name, value in data.items():
        setattr(record, name, value)
    record.save()
    for name, rows in lists.items():
        members = getattr(record, name)
        members.exclude(id__in=[] if recreates else [row.get("id", 0) for row in rows]).delete()
        for row in rows:
            known = members.filter(id=row.get("id", 0)).first()
            store(known or members.model(**{members.field.name: record}), row, recreates)
    return record


class AddressSerializer(Nested):
    class Meta:
        model = Address
        fields = ["id", "city"]


class NoteSerializer(Nested):
    class Meta:
        model = Note
        fields = ["id", "text"]


class LineSerializer(Nested):
    notes = NoteSerializer(many=True, required=False)
    quantity = serializers.IntegerField(min_value=1, required=False)

    class Meta:
        model = Line
        fields = ["id", "sku", "quantity", "colour", "notes"]


class OrderSerializer(Nested):
    lines = LineSerializer(many=True, required=False)
    address = AddressSerializer(required=False, allow_null=True)

    class Meta:
        model = Order
        fields = ["id", "code", "address", "lines"]


class Orders(viewsets.ModelViewSet):
    queryset = Order.objects.all()
    serializer_class = OrderSerializer
    recreates = False


class RecreatedOrders(Orders):
    """Deletes all lines and creates them anew, as many applications do."""

    recreates = True


class ShownOrders(Orders):
    class serializer_class(OrderSerializer):
        lines = LineSerializer(many=True, read_only=True)


class People(viewsets.ModelViewSet):
    queryset = Person.objects.all()

    class serializer_class(serializers.HyperlinkedModelSerializer):
        class Meta:
            model = Person
            fields = ["url", "name"]


class Teams(viewsets.ModelViewSet):
    queryset = Team.objects.all()

    class serializer_class(serializers.HyperlinkedModelSerializer):
        class Meta:
            model = Team
            fields = ["url", "name", "lead", "members"]

    @action(detail=True)
    def members(self, request, pk):
        people = self.get_object().members.order_by("id")
        return Response(People.serializer_class(people, many=True, context={"request": request}).data)

    @action(detail=True, methods=["put", "delete"], url_path=r"members/(?P<person>\d+)")
    def membership(self, request, pk, person):
        members = self.get_object().members
        if request.method == "PUT":
            members.add(get_object_or_404(Person, pk=person))
        else:
            members.remove(get_object_or_404(members, pk=person))
        return Response(status=204)


router = routers.SimpleRouter()
router.register("orders", Orders, "order")
router.register("recreated-orders", RecreatedOrders, "recreated-order")
router.register("shown-orders", ShownOrders, "shown-order")
router.register("people", People)
router.register("teams", Teams)
urlpatterns = router.urls


class Quiet(WSGIRequestHandler):
    def log_message(self, *arguments):
        pass


def serve(server):
    # The database is in memory, and so belongs to the thread that answers.
    with connection.schema_editor() as editor:
        for model in (Address, Order, Line, Note, Person, Team):
            editor.create_model(model)
    print(server.server_port, flush=True)
    server.serve_forever()


http = make_server("127.0.0.1", 0, get_wsgi_application(), handler_class=Quiet)
threading.Thread(target=serve, args=[http], daemon=True).start()
sys.stdin.read()
