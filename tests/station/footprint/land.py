"""Fields around a mast at 50° N, 5° E."""

# From tables of the WGS 84 ellipsoid.
METRES_PER_DEGREE = (71_696, 111_229)


def degrees(east_m, north_m):
    return [5 + east_m / METRES_PER_DEGREE[0], 50 + north_m / METRES_PER_DEGREE[1]]


def square(west_m, south_m, side_m):
    corners = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
    return [degrees(west_m + side_m * east, south_m + side_m * north) for east, north in corners]


def collection(rings):
    features = [
        {
            "type": "Feature",
            "properties": {"Name": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for name, ring in rings.items()
    ]
    return {"type": "FeatureCollection", "features": features}
