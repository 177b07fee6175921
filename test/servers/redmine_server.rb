# Debian's Redmine, on a copy of the package's empty database. Sign in as admin, password "test-only".
require 'fileutils'
require 'tmpdir'
require 'webrick' # Before Bundler, whose Gemfile does not list it.

state = Dir.mktmpdir('restorm-redmine-')
at_exit { FileUtils.remove_entry(state) }
database = File.join(state, 'db.sqlite3')
FileUtils.cp('/var/lib/dbconfig-common/sqlite3/redmine/instances/default/redmine_default', database)
ENV.update('RAILS_ENV' => 'production', 'DATABASE_URL' => "sqlite3:#{database}")
Dir.chdir('/usr/share/redmine')
require './config/environment'
require 'rack/handler/webrick'

Rails.logger.level = :error
ActionMailer::Base.perform_deliveries = false
ActiveRecord::Base.connection.execute('PRAGMA synchronous = OFF')
Setting.notified_events = []
Setting.rest_api_enabled = '1'

# Projects 1 to 3, users 5 to 7 and issues 1 to 120. The last ten issues are closed.
ActiveRecord::Base.transaction do
  Redmine::DefaultData::Loader.load('en') if Redmine::DefaultData::Loader.no_data?
  admin = User.current = User.find_by!(login: 'admin')
  admin.update!(password: 'test-only', must_change_passwd: false)
  users = (1..3).map do |n|
    User.create!(login: "dev#{n}", firstname: 'Dev', lastname: "No#{n}", mail: "dev#{n}@example.test")
  end
  projects = (1..3).map { |n| Project.create!(name: "Project #{n}", identifier: "project-#{n}") }
  projects.product(users) do |project, user|
    Member.create!(project: project, principal: user, roles: [Role.givable.first])
  end
  open, closed = [false, true].map { |is_closed| IssueStatus.find_by!(is_closed: is_closed).id }
  common = { tracker_id: Tracker.first.id, priority_id: IssuePriority.default.id, author_id: admin.id,
             lft: 1, rgt: 2, created_on: Time.now, updated_on: Time.now }
  Issue.insert_all!((1..120).map do |n|
    common.merge(id: n, root_id: n, subject: "Issue #{n}", project_id: projects[n % 3].id,
                 status_id: n > 110 ? closed : open, assigned_to_id: (users[n % 3].id if n.even?),
                 start_date: Date.new(2024, 1, 1) + n - 1)
  end)
end

server = WEBrick::HTTPServer.new(BindAddress: '127.0.0.1', Port: 0, AccessLog: [], DoNotReverseLookup: true,
                                 Logger: WEBrick::Log.new($stderr, WEBrick::Log::ERROR))
server.mount('/', Rack::Handler::WEBrick, Rails.application)
Thread.new { server.start }
puts server.config[:Port]
$stdout.flush
$stdin.read
