// What /api/glucose, /api/hints and /api/typed say of meals.

export type Nutrient = "carbs" | "protein" | "fat" | "fibre" | "energy";
export type Key = `${Exclude<Nutrient, "energy">}_g` | "energy_kcal";
/** Minutes since the meal's start, and mg/dL above the level before it. */
export type Run = number[][];
/** Null or absent is unknown. */
export type Grams = Partial<Record<Key, number | null>>;

export interface Amount {
  /** For energy, kcal. */
  grams: number;
  interval: [number, number] | null;
  from_wearer: boolean;
}

export interface Entry extends Grams {
  origin: string;
  id: string;
  time: string;
  time_known?: boolean;
  name: string | null;
}

/** What a form starts from. */
export interface Told extends Grams {
  time_s: number;
  name: string | null;
}

export interface Forecast {
  rise_mg_dl: number;
  rise_mg_dl_interval: [number, number];
  carbs_g: number;
}

export interface Meal extends Record<Nutrient, Amount | null> {
  meal_id: string;
  meal_time: string;
  /** Set if only this part of the day is known. `meal_time` is then just its place in the diary. */
  between_s?: [number, number] | null;
  status: "detected" | "logged" | "confirmed" | "corrected" | "rejected";
  name: string | null;
  entries: Entry[];
  /** For each entry, its own grams or its estimate. */
  entry_grams?: Record<Nutrient, Amount | null>[];
  /** A change to it has not reached the monitor. */
  isWaiting?: boolean;
  rise: { rise_mg_dl: number; peak_min: number; back_min: number | null } | null;
  runs: Run[];
  forecast: Forecast | null;
  estimate: {
    final: boolean;
    caveats: string[];
    basis: string[];
    explanation: { label: string; carbs_g: number }[];
  } | null;
}

export interface EarlierMeal {
  time_s: number;
  name: string | null;
  grams: Grams;
}

export interface Hints {
  /** By meal id: the mean rise of the other meals of its main food. */
  usual: Record<string, { food: string; meals: number; rise_mg_dl: number }>;
  /** By meal id: what a meal with no name most likely was. */
  suggestions: Record<string, string[]>;
  /** The most used first. */
  names: string[];
  recent: EarlierMeal[];
}

export interface Portion {
  number: number;
  /** For an amount of up to one, and for more, as is `after`. */
  unit: [string, string];
  /** The code points that a new number and `after` replace. */
  span: [number, number];
  after: [string, string];
  least: number;
  most: number;
}

export interface UnderstoodFood {
  text: string;
  food: string;
  known: boolean;
  amount: string | null;
  carbs_g: number;
  portion: Portion | null;
}

export interface Understood {
  foods: UnderstoodFood[];
  not_food: string[];
  /** If the words give a dish's ingredients. */
  recipe: { name: string; portions: number } | null;
  /** Words that name no food that is known, and count for nothing. */
  not_understood: string[];
  reason: "no_food" | "not_understood" | "too_long" | null;
  carbs_g: number | null;
  /** Null if the words tell no carbohydrate, or the wearer has given it. */
  carbs_g_interval: [number, number] | null;
  /** An answer's `text` takes the place of all the words. */
  question: { text: string; answers: { label: string; text: string }[] } | null;
  /** The wearer's own grams, as they follow the words. */
  own: Grams;
  forecast: Forecast | null;
}
