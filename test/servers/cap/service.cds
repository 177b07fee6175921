// The blog that every server of the interop suite has.
service Blog @(path: '/blog') {
  entity authors {
    key ID    : Integer;
        name  : String @mandatory;
        posts : Association to many posts on posts.author = $self;
  }

  @cds.query.limit: { default: 50, max: 50 }
  entity posts {
    key ID          : Integer;
        title       : String @mandatory;
        viewCount   : Integer @assert.range: [0, 1000000];
        featured    : Boolean;
        publishedAt : Timestamp;
        author      : Association to authors;
        comments    : Association to many comments on comments.post = $self;
  }

  entity comments {
    key ID   : Integer;
        body : String;
        post : Association to posts;
  }
}

// What only OData has: quoted, GUID and composite keys, ETags in rows, and deep inserts.
service Shop @(path: '/shop') {
  entity Genres {
    key code : String(40);
        name : String;
  }

  entity Books {
    key ID       : Integer;
        title    : String @mandatory;
        price    : Decimal(9, 2);
        released : Date;
        genre    : Association to Genres;
        chapters : Association to many Chapters on chapters.book = $self;
  }

  entity Chapters {
    key book   : Association to Books;
    key number : Integer;
        title  : String;
  }

  entity Orders {
    key ID         : UUID;
        buyer      : String @mandatory;
        modifiedAt : Timestamp @cds.on.insert: $now @cds.on.update: $now @odata.etag;
        items      : Composition of many Items on items.order = $self;
  }

  entity Items {
    key ID       : UUID;
        order    : Association to Orders;
        quantity : Integer @assert.range: [1, 99];
        parcels  : Composition of many Parcels on parcels.item = $self;
  }

  entity Bills {
    key ID    : Integer;
        total : Int64;
        rows  : Composition of many Rows on rows.bill = $self;
  }

  entity Rows {
    key bill : Association to Bills;
    key pos  : Integer;
        text : String @mandatory;
        note : String;
  }

  entity Gifts {
    key ID    : UUID;
        buyer : Association to People;
        payer : Association to People;
  }

  entity People {
    key ID    : UUID;
        name  : String;
        gifts : Association to many Gifts on gifts.buyer = $self;
  }

  entity Parcels {
    key ID    : UUID;
        item  : Association to Items;
        label : String;
  }
}
