# Rails on SQLite: resourceful controllers in JSON and XML, and a JSON:API list of posts.
require 'json'
require 'logger'
require 'tmpdir'
require 'rails'
require 'active_record'
require 'action_controller/railtie'
require 'activemodel-serializers-xml'
require 'active_model/serializers/xml'
require 'actionpack-xml_parser'
require 'kaminari'
require 'api-pagination'
require 'active_model_serializers'
require 'webrick'

FOLDER = Dir.mktmpdir
at_exit { FileUtils.remove_entry(FOLDER) }
ENV['RAILS_ENV'] = Rails.env = 'production'

class Blog < Rails::Application
  config.load_defaults 6.1
  config.root = FOLDER
  config.api_only = true
  config.eager_load = false
  config.cache_classes = true
  # SQLite takes one writer, and Rails does not wait for its lock without holding Ruby's.
  config.allow_concurrency = false
  config.secret_key_base = 'only for tests'
  config.hosts = ['127.0.0.1']
  config.logger = Logger.new($stderr)
  config.log_level = :error
end
Blog.initialize!

ActiveRecord::Base.establish_connection(adapter: 'sqlite3', database: "#{FOLDER}/blog.sqlite3", pool: 100)
ActiveRecord::Migration.verbose = false
ActiveRecord::Schema.define do
  create_table(:authors) { |t| t.string :name }
  create_table(:posts) do |t|
    t.string :title
    t.integer :view_count, default: 0
    t.boolean :featured, default: false
    t.datetime :published_at
    t.references :author
  end
  create_table(:comments) do |t|
    t.text :body
    t.references :post
  end
  create_table(:accounts, id: :string) { |t| t.string :name }
  create_table(:addresses) { |t| t.string :city }
  create_table(:orders) do |t|
    t.string :code
    t.references :address
  end
  create_table(:lines) do |t|
    t.string :sku
    t.integer :quantity, default: 1
    t.references :order
  end
  create_table(:notes) do |t|
    t.string :text
    t.references :line
  end
  create_table(:invoices) do |t|
    t.string :number
    t.references :order
  end
  create_table(:authors_posts, id: false) { |t| t.references :author, :post }
end

class Record < ActiveRecord::Base
  self.abstract_class = true
  include ActiveModel::Serializers::Xml
end

class Author < Record
  has_many :posts
end

class Post < Record
  belongs_to :author, optional: true
  has_many :comments
  has_and_belongs_to_many :readers, class_name: 'Author'
  validates :title, presence: true
  validates :view_count, numericality: { greater_than_or_equal_to: 0 }
end

class Comment < Record
  belongs_to :post
end

# Its ids are text, such as user names.
class Account < Record; end

# An order takes its lines, their notes, its invoice and its address as nested attributes.
class Order < Record
  belongs_to :address, optional: true
  has_many :lines, index_errors: true, dependent: :destroy
  has_one :invoice, dependent: :destroy
  accepts_nested_attributes_for :lines, :invoice, allow_destroy: true
  accepts_nested_attributes_for :address
end

class Line < Record
  belongs_to :order
  has_many :notes, index_errors: true, dependent: :destroy
  accepts_nested_attributes_for :notes, allow_destroy: true
  validates :quantity, numericality: { greater_than: 0 }
end

class Note < Record
  belongs_to :line
  validates :text, presence: true
end

class Invoice < Record
  belongs_to :order
  validates :number, presence: true
end

class Address < Record; end

# Any column filters a list, by one value or several, and `sort=-view_count,title` orders it.
class RecordsController < ActionController::API
  include Rails::Pagination
  rescue_from(ActiveRecord::RecordNotFound) { head :not_found }

  def index
    matches = model.where(params.to_unsafe_h.slice(*model.column_names)).order(order).order(:id)
    answer paginate(matches, per_page: [params.fetch(:per_page, 25).to_i, 50].min).to_a
  end

  def show = answer(record)
  def new = answer(model.new)
  def create = store(model.new, :created)
  def update = store(record, :ok)

  def destroy
    record.destroy!
    head :no_content
  end

  private

  def model = controller_name.classify.constantize
  def record = model.find(params[:id])
  def permitted = model.column_names - ['id']

  def order
    terms = params.fetch(:sort, '').split(',')
    terms.to_h { |term| [term.delete_prefix('-'), term.start_with?('-') ? :desc : :asc] }
  end

  def store(target, status)
    values = params.require(model.model_name.param_key).permit(permitted)
    target.update(values) ? answer(target, status) : answer(target.errors, :unprocessable_entity)
  end

  def answer(body, status = :ok)
    request.format.xml? ? render(xml: body, status: status) : render(json: body.to_json, status: status)
  end
end

class AuthorsController < RecordsController; end
class PostsController < RecordsController; end
class CommentsController < RecordsController; end

class AccountsController < RecordsController
  def create = answer(Account.create!(params.require(:account).permit(:id, :name)), :created)
end

class LinesController < RecordsController; end
class NotesController < RecordsController; end
class InvoicesController < RecordsController; end

# It shows the lines by their sku, which is not the order that they were sent in.
class OrdersController < RecordsController
  private

  def permitted
    notes = { notes_attributes: %i[id text _destroy] }
    [:code, { lines_attributes: [:id, :sku, :quantity, :_destroy, notes],
              invoice_attributes: %i[id number _destroy], address_attributes: %i[id city] }]
  end

  def answer(body, status = :ok)
    return super unless body.is_a?(Order)

    record = body.as_json(include: [:invoice, :address, { lines: { include: :notes } }])
    record['lines'].sort_by! { |line| line['sku'] }
    super(record, status)
  end
end

# As a scaffold does, it shows the order alone. It does not permit the invoice, nor `_destroy`.
class PlainOrdersController < RecordsController
  private

  def model = Order
  def permitted = [:code, { lines_attributes: %i[id sku quantity] }]
end

class ReadersController < ActionController::API
  def index = render(json: readers.order(:id).to_json)

  def update
    readers << Author.find(params[:id]) unless readers.exists?(params[:id])
    head :no_content
  end

  def destroy
    return head :not_found unless readers.exists?(params[:id])

    readers.delete(params[:id].to_i)
    head :no_content
  end

  private

  def readers = Post.find(params[:post_id]).readers
end

module Jsonapi
  class AuthorSerializer < ActiveModel::Serializer
    attributes :name
  end

  class CommentSerializer < ActiveModel::Serializer
    attributes :body
  end

  class PostSerializer < ActiveModel::Serializer
    attributes :title, :view_count, :featured, :published_at
    belongs_to :author, serializer: AuthorSerializer
    has_many :comments, serializer: CommentSerializer
  end

  class PostsController < ActionController::API
    def index
      posts = Post.includes(:author, :comments).order(:id)
      page = posts.page(params.dig(:page, :number)).per([(params.dig(:page, :size) || 25).to_i, 50].min)
      render json: page, adapter: :json_api, each_serializer: PostSerializer, include: params[:include],
             meta: { total_count: page.total_count }, content_type: 'application/vnd.api+json'
    end
  end
end

Blog.routes.draw do
  actions = %i[index show new create update destroy]
  resources(:authors, only: actions) { resources :posts, only: %i[index show] }
  resources(:posts, only: actions) { resources :comments, only: %i[index show] }
  resources :comments, only: actions
  resources :accounts, only: actions
  resources :orders, :plain_orders, only: actions
  resources :lines, :invoices, only: %i[index show]
  resources :notes, only: %i[index show update]
  resources(:posts, only: []) { resources :readers, only: %i[index update destroy] }
  namespace(:jsonapi) { resources :posts, only: :index }
end

seed = JSON.parse($stdin.gets.force_encoding('UTF-8'))
[Author, Post, Comment].each do |model|
  model.insert_all!(seed[model.table_name].map { |record| record.transform_keys(&:underscore) })
end

server = WEBrick::HTTPServer.new(
  BindAddress: '127.0.0.1', Port: 0, AccessLog: [], Logger: WEBrick::Log.new($stderr, WEBrick::Log::ERROR),
  AcceptCallback: ->(socket) { socket.setsockopt(:TCP, :NODELAY, true) }
)
server.mount('/', Rack::Handler::WEBrick, Blog)
Thread.new { server.start }
puts server.config[:Port]
$stdout.flush
$stdin.read
