<?php
// The blog on Laravel: Eloquent, API resources, validation and the three stock paginators.
// `php app.php` fills the database from the seed on its input. `php -S` serves it.

require '/usr/share/php/Illuminate/autoload.php';

use Illuminate\Database\Eloquent\Builder;
use Illuminate\Database\Eloquent\Model;
use Illuminate\Foundation\Application;
use Illuminate\Foundation\Http\Middleware\{ConvertEmptyStringsToNull, TrimStrings};
use Illuminate\Http\Request;
use Illuminate\Http\Resources\Json\JsonResource;
use Illuminate\Support\{Arr, Str};
use Illuminate\Support\Facades\{DB, Facade, Route, Schema};

abstract class Record extends Model
{
    public $timestamps = false;
    protected $guarded = [];
}

class Author extends Record
{
    const RULES = ['name' => 'required|string'];

    function posts() { return $this->hasMany(Post::class); }
}

class Post extends Record
{
    const RULES = [
        'title' => 'required|string',
        'view_count' => 'integer|min:0',
        'featured' => 'boolean',
        'published_at' => 'nullable|date',
        'author_id' => 'nullable|exists:authors,id',
    ];
    protected $casts = ['featured' => 'boolean', 'published_at' => 'datetime'];

    function author() { return $this->belongsTo(Author::class); }
    function comments() { return $this->hasMany(Comment::class); }
}

class Comment extends Record
{
    const RULES = ['body' => 'required|string', 'post_id' => 'required|exists:posts,id'];

    function post() { return $this->belongsTo(Post::class); }
}

class Kernel extends Illuminate\Foundation\Http\Kernel
{
    protected $bootstrappers = [];
    // A new Laravel application has these two.
    protected $middleware = [TrimStrings::class, ConvertEmptyStringsToNull::class];
}

function boot(string $folder): Application
{
    // The header stands for `app.timezone`.
    date_default_timezone_set($_SERVER['HTTP_X_TIMEZONE'] ?? 'UTC');
    $app = new Application($folder);
    $app->instance('env', 'production');
    $app->instance('config', new Illuminate\Config\Repository([
        'app' => ['locale' => 'en', 'fallback_locale' => 'en', 'debug' => false],
        'view' => ['paths' => [], 'compiled' => $folder],
        'logging' => ['default' => 'errors', 'channels' => ['errors' => ['driver' => 'errorlog']]],
        'database' => [
            'default' => 'blog',
            'connections' => ['blog' => ['driver' => 'sqlite', 'database' => "$folder/blog.sqlite"]],
        ],
    ]));
    $app->instance('request', Request::capture());
    $app->singleton(
        Illuminate\Contracts\Debug\ExceptionHandler::class,
        Illuminate\Foundation\Exceptions\Handler::class,
    );
    Facade::setFacadeApplication($app);
    foreach (['Database', 'Filesystem', 'Pagination', 'Translation', 'Validation', 'View'] as $name) {
        $app->register("Illuminate\\$name\\{$name}ServiceProvider");
    }
    $app->register(Illuminate\Foundation\Providers\FoundationServiceProvider::class);
    $app->boot();
    $app['translator']->addLines([
        'validation.required' => 'The :attribute field is required.',
        'validation.exists' => 'The selected :attribute is invalid.',
        'validation.min.numeric' => 'The :attribute must be at least :min.',
    ], 'en');
    return $app;
}

function seed(array $seed): void
{
    Schema::create('authors', fn ($table) => [$table->id(), $table->string('name')]);
    Schema::create('posts', fn ($table) => [
        $table->id(),
        $table->string('title'),
        $table->integer('view_count')->default(0),
        $table->boolean('featured')->default(false),
        $table->dateTime('published_at')->nullable(),
        $table->foreignId('author_id')->nullable(),
    ]);
    Schema::create('comments', fn ($table) => [$table->id(), $table->string('body'), $table->foreignId('post_id')]);
    DB::transaction(function () use ($seed) {
        foreach (['authors' => Author::class, 'posts' => Post::class, 'comments' => Comment::class] as $name => $model) {
            foreach ($seed[$name] as $row) {
                $model::create(array_combine(array_map([Str::class, 'snake'], array_keys($row)), $row));
            }
        }
    });
}

/** Laravel has no query syntax of its own. This is the usual one: `?author_id[]=1&sort=-title&include=author`. */
function query(string $model, Request $request): Builder
{
    $query = $model::with(array_filter(explode(',', $request->input('include', ''))));
    foreach ($request->only(['id', ...array_keys($model::RULES)]) as $key => $value) {
        if ($value !== null) $query->whereIn($key, Arr::wrap($value));
    }
    foreach (array_filter(explode(',', $request->input('sort', ''))) as $term) {
        $query->orderBy(ltrim($term, '-'), $term[0] === '-' ? 'desc' : 'asc');
    }
    return $query->orderBy('id');
}

function store(Record $record, Request $request): JsonResource
{
    $rules = array_map(fn ($rule) => $record->exists ? "sometimes|$rule" : $rule, $record::RULES);
    $record->fill($request->validate($rules))->save();
    return new JsonResource($record);
}

function routes(string $path, string $model, Closure $list): void
{
    Route::get($path, fn (Request $request) => $list(query($model, $request), min($request->input('per_page', 15), 100)));
    Route::post($path, fn (Request $request) => store(new $model, $request));
    Route::get("$path/{id}", fn (Request $request, $id) => new JsonResource(query($model, $request)->findOrFail($id)));
    Route::match(['PATCH', 'PUT'], "$path/{id}", fn (Request $request, $id) => store($model::findOrFail($id), $request));
    Route::delete("$path/{id}", function ($id) use ($model) {
        $model::findOrFail($id)->delete();
        return response()->noContent();
    });
}

$app = boot(getenv('STATE'));
if (PHP_SAPI === 'cli') {
    seed(json_decode(fgets(STDIN), true));
    exit;
}

// `/paginate/posts` is a resource collection, and `/bare/paginate/posts` the paginator's own JSON.
foreach (['paginate', 'simplePaginate', 'cursorPaginate'] as $method) {
    foreach (['authors' => Author::class, 'posts' => Post::class, 'comments' => Comment::class] as $name => $model) {
        routes("$method/$name", $model, fn ($query, $size) => JsonResource::collection($query->$method($size)));
        routes("bare/$method/$name", $model, fn ($query, $size) => $query->$method($size));
    }
}
Route::get('paginate/authors/{id}/posts', fn ($id) => JsonResource::collection(Author::findOrFail($id)->posts()->paginate()));
Route::get('paginate/posts/{id}/comments', fn ($id) => JsonResource::collection(Post::findOrFail($id)->comments()->paginate()));
(new Kernel($app, $app['router']))->handle($app['request'])->send();
