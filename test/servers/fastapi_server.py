"""FastAPI in the shape of its SQL tutorial: skip and limit, bare lists, a slash after lists only.

Every route has a response model, so /openapi.json describes the whole API.
"""
import socket
import sys
import threading
from datetime import datetime
from enum import Enum
from typing import List, Optional

import uvicorn
from fastapi import FastAPI, HTTPException, Query
from pydantic import BaseModel, Field

app = FastAPI(title="Heroes", docs_url=None, redoc_url=None)


class Rank(str, Enum):
    rookie = "rookie"
    veteran = "veteran"


class Address(BaseModel):
    zip_code: str = Field(min_length=4)


class HeroBase(BaseModel):
    name: str = Field(min_length=1)
    age: Optional[int] = Field(None, ge=0, nullable=True)
    rank: Rank = Rank.rookie
    team_id: Optional[int] = Field(None, nullable=True)
    addresses: List[Address] = []
    seen_at: Optional[datetime] = Field(None, nullable=True)


class Hero(HeroBase):
    id: int


class HeroCreate(HeroBase):
    secret_name: str


class HeroUpdate(HeroBase):
    name: Optional[str] = Field(None, min_length=1)
    secret_name: Optional[str] = None


class Team(BaseModel):
    id: int
    name: str


class Deleted(BaseModel):
    ok: bool


teams = {n: {"id": n, "name": f"Team {n}"} for n in range(1, 6)}
heroes = {
    n: {
        "id": n,
        **HeroCreate(
            name=f"Hero {n}",
            secret_name=f"Secret {n}",
            age=n % 60,
            team_id=n % 5 + 1,
            seen_at=datetime(2020, 1, 1, 12, 0, 0, 123456),
        ).dict(),
    }
    for n in range(1, 251)
}


def get(table, id):
    if id not in table:
        raise HTTPException(404, "Not found")
    return table[id]


@app.get("/heroes/", response_model=List[Hero])
def list_heroes(
    skip: int = 0,
    limit: int = Query(100, le=100),
    id: List[int] = Query([]),
    team_id: List[int] = Query([]),
    age: Optional[int] = None,
    sort: str = Query("id", regex="^-?(id|name|age)$"),
):
    rows = [
        hero
        for hero in heroes.values()
        if (not id or hero["id"] in id)
        and (not team_id or hero["team_id"] in team_id)
        and (age is None or hero["age"] == age)
    ]
    rows.sort(key=lambda hero: hero[sort.lstrip("-")] or 0, reverse=sort.startswith("-"))
    return rows[skip : skip + limit]


@app.post("/heroes/", response_model=Hero)
def create_hero(hero: HeroCreate):
    if any(other["name"] == hero.name for other in heroes.values()):
        raise HTTPException(400, "Name already registered")
    id = max(heroes) + 1
    heroes[id] = {"id": id, **hero.dict()}
    return heroes[id]


@app.get("/heroes/{id}", response_model=Hero)
def read_hero(id: int):
    return get(heroes, id)


@app.patch("/heroes/{id}", response_model=Hero)
def update_hero(id: int, patch: HeroUpdate):
    get(heroes, id).update(patch.dict(exclude_unset=True))
    return heroes[id]


@app.delete("/heroes/{id}", response_model=Deleted)
def delete_hero(id: int):
    get(heroes, id)
    del heroes[id]
    return {"ok": True}


@app.get("/teams/", response_model=List[Team])
def list_teams(skip: int = 0, limit: int = Query(100, le=100), id: List[int] = Query([])):
    return [team for team in teams.values() if not id or team["id"] in id][skip : skip + limit]


@app.get("/teams/{id}", response_model=Team)
def read_team(id: int):
    return get(teams, id)


@app.get("/secrets/{id}", include_in_schema=False)
def read_secret(id: int):
    """Lets a test see what the API never shows."""
    return get(heroes, id)["secret_name"]


listener = socket.create_server(("127.0.0.1", 0))
server = uvicorn.Server(uvicorn.Config(app, log_level="error"))
threading.Thread(target=server.run, args=([listener],), daemon=True).start()
print(listener.getsockname()[1], flush=True)
sys.stdin.read()
