"""A knockout, written out as ordinary questions."""


def beats(rating, other):
    """Elo's chance of a win."""
    return 1 / (1 + 10 ** ((other - rating) / 400))


def matches(bracket):
    """Each match as the arguments of `add_question`, after its feeders."""
    ratings = bracket.get("ratings", {})
    entrants = [(None, [team] if team else []) for team in bracket["teams"]]
    stage = 0
    while len(entrants) > 1:
        stage, pairs, entrants = stage + 1, zip(entrants[::2], entrants[1::2], strict=True), []
        for number, ((first, upper), (second, lower)) in enumerate(pairs, start=1):
            name, teams = f"{bracket['id']}-{stage}-{number}", upper + lower
            prior = []
            for one in upper:
                for other in lower:
                    chance = beats(ratings.get(one, 0), ratings.get(other, 0))
                    prior.append([{one: chance, other: 1 - chance}.get(t, 0) for t in teams])
            parents = [first, second] if stage > 1 else []
            yield {"id": name, "outcomes": teams, "parents": parents, "prior": prior or None}
            entrants.append((name, teams))
