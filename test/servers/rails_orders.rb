# Rails on SQLite in memory, for the link model test. An order takes its lines as nested attributes.
# It speaks the protocol of django_orders.py.
require 'json'
require 'logger'
require 'rails'
require 'active_record'
require 'action_controller/railtie'

ENV['RAILS_ENV'] = Rails.env = 'production'

class Shop < Rails::Application
  config.load_defaults 6.1
  config.root = __dir__
  config.api_only = true
  config.eager_load = false
  config.cache_classes = true
  config.secret_key_base = 'only for tests'
  config.hosts.clear
  config.logger = Logger.new($stderr)
  config.log_level = :error
  config.middleware.delete Rack::ETag
end
Shop.initialize!

KEYS = { 'order' => 'customer', 'line' => 'order', 'invoice' => 'order' }.freeze
KINDS = %w[customer tag order line invoice].freeze

ActiveRecord::Base.establish_connection(adapter: 'sqlite3', database: ':memory:', pool: 1)
ActiveRecord::Migration.verbose = false
ActiveRecord::Schema.define do
  KINDS.each do |kind|
    create_table("#{kind}s") do |t|
      t.string :code, :name
      t.references KEYS[kind], foreign_key: true if KEYS[kind]
    end
  end
  create_table(:orders_tags, id: false) { |t| t.references :order, :tag }
end

class Customer < ActiveRecord::Base
  has_many :orders, dependent: :nullify
end

class Tag < ActiveRecord::Base
  has_and_belongs_to_many :orders
end

class Order < ActiveRecord::Base
  belongs_to :customer, optional: true
  has_and_belongs_to_many :tags
  has_many :lines, -> { order(id: :desc) }, dependent: :nullify, inverse_of: :order
  has_many :invoices, dependent: :nullify
  accepts_nested_attributes_for :lines, allow_destroy: true

  def as_json(*) = super(methods: :tag_ids, include: :lines)
end

class Line < ActiveRecord::Base
  belongs_to :order, optional: true
end

class Invoice < ActiveRecord::Base
  belongs_to :order, optional: true
end

class RecordsController < ActionController::API
  rescue_from(ActiveRecord::RecordNotFound) { render json: {}, status: :not_found }
  rescue_from(ActiveRecord::InvalidForeignKey) do
    render json: { errors: { base: ['a key names no record'] } }, status: :unprocessable_entity
  end

  def index = render(json: model.where(params.permit(:order_id)).order(:id).map(&:as_json))
  def show = render(json: record.as_json)
  def create = render(json: model.create!(values).reload.as_json, status: :created)
  def update = render(json: record.tap { |it| it.update!(values) }.reload.as_json)
  def destroy = record.destroy! && head(:no_content)

  private

  def model = controller_name.classify.constantize
  def record = model.find(params[:id])

  def values
    params.fetch(model.model_name.param_key, {})
          .permit(*model.column_names - ['id'], tag_ids: [], lines_attributes: %i[id code name _destroy])
  end
end

KINDS.each { |kind| Object.const_set("#{kind.capitalize}sController", Class.new(RecordsController)) }
Shop.routes.draw { KINDS.each { |kind| resources "#{kind}s" } }

def sql(text) = ActiveRecord::Base.connection.select_all(text).to_a

def fill(message)
  ['orders_tags', *KINDS.reverse.map { |kind| "#{kind}s" }].each { |table| sql("delete from #{table}") }
  KINDS.each do |kind|
    rows = message['tables'][kind].map do |row|
      row.slice('id', 'code', 'name').merge(KEYS[kind] ? { "#{KEYS[kind]}_id" => row[KEYS[kind]] } : {})
    end
    kind.classify.constantize.insert_all!(rows)
  end
  message['tables']['order'].each do |row|
    row['tags'].each { |tag| sql("insert into orders_tags values (#{row['id']}, #{tag})") }
  end
  sql("update sqlite_sequence set seq = #{message['firstNewId'] - 1}")
end

def dump
  tables = KINDS.to_h do |kind|
    [kind, sql(%(select id, code, name#{%(, #{KEYS[kind]}_id as "#{KEYS[kind]}") if KEYS[kind]} from #{kind}s))]
  end
  links = sql('select * from orders_tags').group_by { |link| link['order_id'] }
  tables['order'].each { |row| row['tags'] = links.fetch(row['id'], []).map { |link| link['tag_id'] } }
  tables
end

def answer(request)
  reply = Rack::MockRequest.new(Shop).request(
    request['method'], request['url'],
    { input: request['text'], 'CONTENT_TYPE' => request['headers']['content-type'] }.compact
  )
  headers = { 'content-type' => reply.content_type }.compact
  { status: reply.status, headers: headers, text: reply.body, tables: (dump if request['method'] != 'GET') }
end

initial = nil
$stdout.sync = true
$stdin.each_line do |line|
  message = JSON.parse(line)
  fill(initial ||= message) unless message['url']
  puts JSON.generate(message['url'] ? answer(message) : { tables: dump })
end
