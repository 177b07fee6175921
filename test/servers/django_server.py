"""Django REST framework with django-filter on SQLite. Posts are listed by all three paginators."""

import functools
import hashlib
import json
import sys
import tempfile
import threading
import types

import django
from django.conf import settings

folder = tempfile.TemporaryDirectory()
# Many-to-many relations work only between the models of an installed app.
sys.modules["blog"] = types.ModuleType("blog")
sys.modules["blog"].__path__ = [folder.name]
settings.configure(
    SECRET_KEY="only for tests",
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    USE_TZ=True,
    TIME_ZONE="UTC",
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    INSTALLED_APPS=["rest_framework", "django_filters", "blog"],
    MIDDLEWARE=[
        "django.middleware.http.ConditionalGetMiddleware",
        "django.middleware.common.CommonMiddleware",
    ],
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": f"{folder.name}/blog.sqlite3",
            "OPTIONS": {"timeout": 30},
        }
    },
    REST_FRAMEWORK={
        "UNAUTHENTICATED_USER": None,
        "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
        "DEFAULT_AUTHENTICATION_CLASSES": [],
        "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
        "DEFAULT_FILTER_BACKENDS": [
            "django_filters.rest_framework.DjangoFilterBackend",
            "rest_framework.filters.OrderingFilter",
        ],
    },
)
django.setup()

# These need the settings above.
from django.core.servers.basehttp import ThreadedWSGIServer, WSGIRequestHandler
from django.core.validators import MinValueValidator
from django.core.wsgi import get_wsgi_application
from django.db import connection, models
from django.middleware.gzip import GZipMiddleware
from django.urls import path
from django.utils.cache import get_conditional_response
from django.utils.decorators import decorator_from_middleware, method_decorator
from drf_spectacular.views import SpectacularAPIView
from rest_framework import pagination, routers, serializers, viewsets


class Record(models.Model):
    class Meta:
        abstract = True
        app_label = "blog"


class Author(Record):
    name = models.CharField(max_length=100)


class Post(Record):
    title = models.CharField(max_length=100)
    view_count = models.IntegerField(default=0, validators=[MinValueValidator(0)])
    featured = models.BooleanField(default=False)
    published_at = models.DateTimeField(null=True)
    author = models.ForeignKey(Author, models.CASCADE, null=True)


class Comment(Record):
    body = models.TextField()
    post = models.ForeignKey(Post, models.CASCADE)


class Tag(Record):
    name = models.CharField(max_length=100)


class Product(Record):
    name = models.CharField(max_length=100)
    tags = models.ManyToManyField(Tag, blank=True)


class Account(Record):
    id = models.CharField(max_length=100, primary_key=True)
    name = models.CharField(max_length=100)


class ByNumber(pagination.PageNumberPagination):
    page_size = 25
    page_size_query_param = "page_size"
    max_page_size = 50


class ByOffset(pagination.LimitOffsetPagination):
    default_limit = 25
    max_limit = 50


class ByCursor(pagination.CursorPagination):
    page_size = 25
    page_size_query_param = "page_size"
    max_page_size = 50


KEY = ["exact", "in"]
RANGE = [*KEY, "gt", "gte", "lt", "lte", "isnull"]
MATCHES = ["contains", "startswith", "endswith", "regex"]
TEXT = [*KEY, "iexact", *MATCHES, *(f"i{match}" for match in MATCHES)]
FILTERS = {
    Author: {"id": RANGE, "name": TEXT},
    Post: {
        "id": RANGE,
        "title": TEXT,
        "view_count": RANGE,
        "featured": ["exact"],
        "published_at": RANGE,
        "author": [*KEY, "isnull"],
        "author__name": TEXT,
    },
    Comment: {"id": RANGE, "body": TEXT, "post": KEY},
    Tag: {"id": KEY},
    Account: {"id": KEY},
    Product: {"id": KEY, "tags": ["exact"]},
}


@functools.cache
def serializer_of(record):
    class Serializer(serializers.ModelSerializer):
        class Meta:
            model = record
            ref_name = record.__name__
            extra_kwargs = {"title": {"trim_whitespace": False}}
            fields = "__all__"

    return Serializer


def view_of(record, paginator):
    class View(viewsets.ModelViewSet):
        queryset = record.objects.all()
        serializer_class = serializer_of(record)
        pagination_class = paginator
        filterset_fields = FILTERS[record]
        ordering = ["id"]

    return View


router = routers.SimpleRouter()
for prefix, paginator in [("", ByNumber), ("offset/", ByOffset), ("cursor/", ByCursor)]:
    for name, record in [("authors", Author), ("posts", Post), ("comments", Comment)]:
        router.register(prefix + name, view_of(record, paginator), prefix + name)
for name, record in [("tags", Tag), ("products", Product)]:
    router.register(name, view_of(record, ByNumber), name)



@method_decorator(decorator_from_middleware(GZipMiddleware), name="dispatch")
class LockedComments(view_of(Comment, ByNumber)):
    """Checks If-Match as Django does. Compression makes the ETag of a long comment weak."""

    def tag(self):
        return f'"{hashlib.sha256(self.get_object().body.encode()).hexdigest()}"'

    def retrieve(self, request, *args, **kwargs):
        response = super().retrieve(request, *args, **kwargs)
        response["ETag"] = self.tag()
        return response

    def update(self, request, *args, **kwargs):
        refusal = get_conditional_response(request, etag=self.tag())
        if refusal:
            return refusal
        response = super().update(request, *args, **kwargs)
        response["ETag"] = self.tag()
        return response


router.register("locked-comments", LockedComments, "locked-comments")

# DefaultRouter also takes a format after the id, as in /accounts/ann.json. Only `members` allows
# a dot in an id.
suffixed = routers.DefaultRouter()
suffixed.register("accounts", view_of(Account, ByNumber), "accounts")
members = view_of(Account, ByNumber)
members.lookup_value_regex = "[^/]+"
suffixed.register("members", members, "members")
urlpatterns = [*router.urls, *suffixed.urls, path("schema/", SpectacularAPIView.as_view())]

seed = json.loads(sys.stdin.buffer.readline())
with connection.schema_editor() as editor:
    for record in FILTERS:
        editor.create_model(record)
Author.objects.bulk_create(Author(**author) for author in seed["authors"])
Post.objects.bulk_create(
    Post(
        id=post["id"],
        title=post["title"],
        view_count=post["viewCount"],
        featured=post["featured"],
        published_at=post["publishedAt"],
        author_id=post["authorId"],
    )
    for post in seed["posts"]
)
Comment.objects.bulk_create(
    Comment(id=comment["id"], body=comment["body"], post_id=comment["postId"])
    for comment in seed["comments"]
)

ThreadedWSGIServer.request_queue_size = 128
WSGIRequestHandler.disable_nagle_algorithm = True
server = ThreadedWSGIServer(("127.0.0.1", 0), WSGIRequestHandler)
server.set_app(get_wsgi_application())
threading.Thread(target=server.serve_forever, daemon=True).start()
print(server.server_port, flush=True)
sys.stdin.buffer.read()
folder.cleanup()
