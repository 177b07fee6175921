"""Django REST framework on SQLite in memory, for the link model test.

It reads one JSON message on each line of its input and prints one reply. The first message holds
the tables. A later one asks for a reset, or is a request for the WSGI application.
Its argument says how links are written: as `ids`, as `urls`, or with an order's lines `nested`.
"""

import io
import json
import sqlite3
import sys
import types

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
    INSTALLED_APPS=["rest_framework", "django_filters", "shop"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    REST_FRAMEWORK={
        "UNAUTHENTICATED_USER": None,
        "DEFAULT_AUTHENTICATION_CLASSES": [],
        "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
        "DEFAULT_PAGINATION_CLASS": "rest_framework.pagination.PageNumberPagination",
        "PAGE_SIZE": 100,
    },
)
django.setup()

# These need the settings above.
from django.core.wsgi import get_wsgi_application
from django.db import connection, models
from django_filters.rest_framework import DjangoFilterBackend, FilterSet, NumberFilter
from rest_framework import routers, serializers, viewsets


class Record(models.Model):
    code = models.CharField(max_length=100)
    name = models.CharField(max_length=100)

    class Meta:
        abstract = True
        app_label = "shop"


class Customer(Record):
    pass


class Tag(Record):
    pass


class Order(Record):
    customer = models.ForeignKey(Customer, models.SET_NULL, null=True)
    tags = models.ManyToManyField(Tag, blank=True)


class Line(Record):
    order = models.ForeignKey(Order, models.SET_NULL, null=True)


class Invoice(Record):
    # Not unique, so that the order of a program's own saves cannot break a constraint.
    order = models.ForeignKey(Order, models.SET_NULL, null=True)


class ByOrder(FilterSet):
    order = NumberFilter("order_id")


RECORDS = {"customer": Customer, "tag": Tag, "order": Order, "line": Line, "invoice": Invoice}
KEYS = {"order": "customer", "line": "order", "invoice": "order"}
WRITE = sys.argv[1]


class NestedLine(serializers.ModelSerializer):
    id = serializers.IntegerField(required=False)

    class Meta:
        model = Line
        fields = "__all__"
        read_only_fields = ["order"]


class NestedOrder(serializers.ModelSerializer):
    """Deletes the lines that a list leaves out, and creates those that the order does not have."""

    lines = NestedLine(many=True, required=False, source="line_set")

    def save(self):
        rows = self.validated_data.pop("line_set", None)
        order = super().save()
        if rows is not None:
            order.line_set.exclude(id__in=[row.get("id", 0) for row in rows]).delete()
            for row in reversed(rows):
                if not order.line_set.filter(id=row.pop("id", 0)).update(**row):
                    order.line_set.create(**row)
        return order


class Hyperlinked(serializers.HyperlinkedModelSerializer):
    id = serializers.ReadOnlyField()


def view_of(record):
    base = Hyperlinked if WRITE == "urls" else serializers.ModelSerializer

    class Serializer(NestedOrder if WRITE == "nested" and record is Order else base):
        class Meta:
            model = record
            fields = "__all__"

    class View(viewsets.ModelViewSet):
        queryset = record.objects.order_by("id")
        serializer_class = Serializer
        filter_backends = [DjangoFilterBackend] if record in (Line, Invoice) else []
        filterset_class = ByOrder

    return View


router = routers.SimpleRouter()
for kind, record in RECORDS.items():
    router.register(f"{kind}s", view_of(record), kind)
urlpatterns = router.urls
application = get_wsgi_application()


def fill(tables, first_new_id):
    with connection.schema_editor() as editor:
        for record in RECORDS.values():
            editor.create_model(record)
    for kind, record in RECORDS.items():
        for row in tables[kind]:
            key = {f"{KEYS[kind]}_id": row[KEYS[kind]]} if kind in KEYS else {}
            made = record.objects.create(id=row["id"], code=row["code"], name=row["name"], **key)
            if "tags" in row:
                made.tags.set(row["tags"])
    connection.connection.execute("update sqlite_sequence set seq = ?", [first_new_id - 1])


def dump():
    query = connection.connection.execute
    tables = {}
    for kind in RECORDS:
        key = f", {KEYS[kind]}_id" if kind in KEYS else ""
        rows = query(f"select id, code, name{key} from shop_{kind}")
        tables[kind] = [dict(zip(["id", "code", "name", KEYS.get(kind)], row)) for row in rows]
    links = query("select order_id, tag_id from shop_order_tags").fetchall()
    for order in tables["order"]:
        order["tags"] = [tag for owner, tag in links if owner == order["id"]]
    return tables


def answer(request):
    path, _, query = request["url"].partition("?")
    body = request["text"].encode()
    reply = {}
    response = application(
        {
            "REQUEST_METHOD": request["method"],
            "PATH_INFO": path,
            "QUERY_STRING": query,
            "HTTP_HOST": request["headers"]["host"],
            "CONTENT_TYPE": request["headers"].get("content-type", ""),
            "CONTENT_LENGTH": str(len(body)),
            "wsgi.input": io.BytesIO(body),
            "wsgi.url_scheme": "http",
        },
        lambda status, headers: reply.update(
            status=int(status[:3]), headers={name.lower(): value for name, value in headers}
        ),
    )
    reply["text"] = b"".join(response).decode()
    if request["method"] != "GET":
        reply["tables"] = dump()
    return reply


initial = sqlite3.connect(":memory:")
for line in sys.stdin:
    message = json.loads(line)
    if "tables" in message:
        fill(message["tables"], message["firstNewId"])
        connection.connection.backup(initial)
    elif "reset" in message:
        initial.backup(connection.connection)
    print(json.dumps(answer(message) if "url" in message else {"tables": dump()}), flush=True)
