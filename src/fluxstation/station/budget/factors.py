"""The emission factors and warming potentials of the balances, each a setting with its source."""

from pydantic import Field

from fluxstation.processing.budget.ledger import WarmingPotentials
from fluxstation.station.config.loading import Table

_BYRNE = "Byrne, Kiely and Leahy (2007)"
_THESIS = "Gourlez de la Motte (2019)"

WARMING_POTENTIALS = {
    "AR6": WarmingPotentials("IPCC AR6, 100 years, non-fossil methane", 27.0, 273),
    "AR5": WarmingPotentials("IPCC AR5, 100 years", 28, 265),
    "AR4": WarmingPotentials("IPCC AR4, 100 years", 25, 298),
    "TAR": WarmingPotentials("IPCC TAR, 100 years", 23, 296),
}


class Factors(Table):
    """Each description is the source of the default."""

    heifer_lu: float = Field(default=0.6, gt=0, le=2, description=_THESIS)
    calf_lu: float = Field(default=0.4, gt=0, le=2, description=_THESIS)
    respiration_kg_c_lu_day: float = Field(default=3.2, ge=0, le=20, description=f"{_THESIS}, by GPS collars")
    enteric_kg_ch4_lu_year: float = Field(
        default=117, ge=0, le=500, description="IPCC (2006), vol. 4, table 10.11: dairy cow, Western Europe"
    )
    excreted_kg_n_lu_year: float = Field(
        default=105,
        ge=0,
        le=500,
        description="IPCC (2006), vol. 4, table 10.19: 600 kg dairy cow, Western Europe",
    )
    excreta_n2o_n_percent: float = Field(
        default=0.4, ge=0, le=20, description="IPCC (2019), vol. 4, table 11.1: EF3PRP for cattle"
    )
    fertiliser_n2o_n_percent: float = Field(
        default=1.0, ge=0, le=20, description="IPCC (2019), vol. 4, table 11.1: EF1"
    )
    feed_carbon_percent: float = Field(default=39, gt=0, le=100, description=f"{_BYRNE}: concentrates")
    harvest_carbon_percent: float = Field(
        default=47, gt=0, le=100, description="IPCC (2006), vol. 4, chapter 6: herbaceous dry matter"
    )
    milk_density_kg_l: float = Field(default=1.03, ge=1, le=1.1, description=_BYRNE)
    milk_fat_percent: float = Field(default=3.9, ge=0, le=15, description=_BYRNE)
    milk_protein_percent: float = Field(default=3.2, ge=0, le=15, description=_BYRNE)
    fat_carbon_percent: float = Field(default=70, gt=0, le=100, description=_BYRNE)
    protein_carbon_percent: float = Field(default=46, gt=0, le=100, description=_BYRNE)
    record_uncertainty_percent: float = Field(
        default=10, ge=0, le=100, description=f"{_THESIS}: farm records"
    )
    factor_uncertainty_percent: float = Field(
        default=30,
        ge=0,
        le=300,
        description="an assumption, for flows estimated from animal numbers or fertiliser",
    )

    @property
    def milk_carbon_percent(self) -> float:
        fat = self.milk_fat_percent * self.fat_carbon_percent
        return (fat + self.milk_protein_percent * self.protein_carbon_percent) / 100

    def listed(self) -> dict[str, tuple[float, str]]:
        """Every factor's value and where it comes from."""
        return {
            name: (
                getattr(self, name),
                "management file" if name in self.model_fields_set else str(spec.description),
            )
            for name, spec in Factors.model_fields.items()
        }
