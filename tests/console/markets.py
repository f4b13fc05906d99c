"""Markets that several of the console's tests open."""

RAIN, SALES, SHIP = "Will it rain?", "How many are sold?", "When does it ship?"
ROUND_POINTS = {"starting_points": 1000}
"""Few enough that one bet can reach a limit, or need a loan."""
SEASON = {
    **ROUND_POINTS,
    "title": "A season",
    "questions": [
        {
            "id": "rain",
            "title": RAIN,
            "description": "Decided by the airport's gauge.",
            "tags": ["weather"],
            "closes": "2999-01-01T00:00:30Z",
        },
        {
            "id": "sales",
            "title": SALES,
            "edges": [10, 20, 50],
            "unit": "bikes",
            "prior": [0.05, 0.25, 0.5, 0.2],
            "tags": ["business"],
        },
        {"id": "ship", "title": SHIP, "edges": ["2997-03-01", "2997-06-01", "2997-09-01"]},
    ],
    "brackets": [{"id": "cup", "teams": ["Ants", "Bees", "Cats", "Dogs"]}],
}
WET = {"rain": "yes"}
